/** PostgreSQL's object identifiers, for the built-in types and for this database's objects. */
import { resolveTypeName } from '../../values/type-names.js';
import { type SqlType, TEXT, arrayOf, typeKey } from '../../values/types.js';

export const OIDS = {
  catalogSchema: 11,
  publicSchema: 2200,
  informationSchema: 13000,
  owner: 10,
  heap: 2,
  btree: 403,
  plpgsql: 13001,
  tablespace: 1663,
  collation: 100,
};

const FIRST_OID = 16_384;

/** One definition can stand for several of PostgreSQL's objects. Ids are never reused, so these are stable. */
const FACETS = { self: 0, type: 1, array: 2, constraint: 3 };

export function oidOf({ id }: { id: number }, facet: keyof typeof FACETS = 'self'): number {
  return FIRST_OID + 4 * id + FACETS[facet];
}

/** For the parts of a definition that have no id: an enum's labels and a domain's checks. */
export function memberOid({ id }: { id: number }, position: number): number {
  return 3e9 + ((id * 4096 + position) % 1e9);
}

export function idOf(oid: number): number {
  return Math.floor((oid - FIRST_OID) / 4);
}

export interface BuiltInType {
  readonly name: string;
  readonly oid: number;
  readonly arrayOid: number;
  /** In bytes, or -1. */
  readonly size: number;
  readonly category: string;
  readonly type: SqlType;
}

const TYPES = `
  bool 16 1000 1 B, bytea 17 1001 -1 U, "char" 18 1002 1 Z, name 19 1003 64 S, int8 20 1016 8 N, int2 21 1005 2 N,
  int2vector 22 1006 -1 A, int4 23 1007 4 N, regproc 24 1008 4 N, text 25 1009 -1 S, oid 26 1028 4 N,
  oidvector 30 1013 -1 A, json 114 199 -1 U, float4 700 1021 4 N, float8 701 1022 8 N, bpchar 1042 1014 -1 S,
  varchar 1043 1015 -1 S, date 1082 1182 4 D, time 1083 1183 8 D, timestamp 1114 1115 8 D, timestamptz 1184 1185 8 D,
  interval 1186 1187 16 T, numeric 1700 1231 -1 N, regclass 2205 2210 4 N, regtype 2206 2211 4 N, record 2249 2287 -1 P,
  void 2278 0 4 P, uuid 2950 2951 16 U, jsonb 3802 3807 -1 U, jsonpath 4072 4073 -1 U, regnamespace 4089 4090 4 N,
  regrole 4096 4097 4 N, int4range 3904 3905 -1 R, numrange 3906 3907 -1 R, tsrange 3908 3909 -1 R,
  tstzrange 3910 3911 -1 R, daterange 3912 3913 -1 R, int8range 3926 3927 -1 R, int4multirange 4451 6150 -1 R,
  nummultirange 4532 6151 -1 R, tsmultirange 4533 6152 -1 R, tstzmultirange 4534 6153 -1 R,
  datemultirange 4535 6155 -1 R, int8multirange 4536 6157 -1 R`;

let builtIns: Map<string, BuiltInType> | undefined;

/** By `typeKey`. */
export function builtInTypes(): ReadonlyMap<string, BuiltInType> {
  return (builtIns ??= new Map(
    TYPES.split(',').map((entry) => {
      const [name, oid, arrayOid, size, category] = entry.trim().split(' ');
      const type = resolveTypeName(name, [])!;
      return [
        typeKey(type),
        { name: name.replaceAll('"', ''), oid: +oid, arrayOid: +arrayOid, size: +size, category, type },
      ];
    }),
  ));
}

export function builtInOf(type: SqlType): BuiltInType | undefined {
  return builtInTypes().get(
    type.kind === 'unknown' ? 'text' : type.kind === 'record' && type.id === undefined ? 'record' : typeKey(type),
  );
}

export function typeOid(type: SqlType): number {
  const isArray = type.kind === 'array' && type.name === undefined;
  const element = isArray ? type.element! : type;
  if (element.id !== undefined) return oidOf({ id: element.id }, isArray ? 'array' : 'type');
  const { oid, arrayOid } = builtInOf(element) ?? builtInOf(TEXT)!;
  return isArray ? arrayOid : oid;
}

let typesByOid: Map<number, SqlType> | undefined;

export function builtInWithOid(oid: number): SqlType | undefined {
  typesByOid ??= new Map(
    [...builtInTypes().values()].flatMap(({ oid, arrayOid, type }) => [
      [oid, type] as const,
      [arrayOid, arrayOf(type)] as const,
    ]),
  );
  return oid > 0 ? typesByOid.get(oid) : undefined;
}

/** PostgreSQL packs a type's length, or its precision and scale, into one number. */
export function modifierOf(type: SqlType): number {
  const { kind, length, precision, scale = 0 } = type.kind === 'array' ? type.element! : type;
  if (length !== undefined) return length + 4;
  if (precision === undefined) return -1;
  return kind === 'numeric'
    ? ((precision << 16) | (scale & 0x7ff)) + 4
    : kind === 'interval'
      ? 0x7fff0000 | precision
      : precision;
}

export function withModifier(type: SqlType, modifier: number): SqlType {
  if (modifier < 0) return type;
  if (type.kind === 'array') return arrayOf(withModifier(type.element!, modifier));
  if (type.kind === 'char' || type.kind === 'varchar') return { ...type, length: modifier - 4 };
  if (type.kind === 'numeric') return { ...type, precision: (modifier - 4) >> 16, scale: ((modifier - 4) << 21) >> 21 };
  return /^(time|interval)/.test(type.kind) ? { ...type, precision: modifier & 0xffff } : type;
}
