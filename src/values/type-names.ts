import { DatabaseError } from '../base/errors.js';
import { readable } from '../base/qualified-names.js';
import type { SqlType, TypeKind } from './types.js';
import {
  BIGINT,
  DATE,
  INT2VECTOR,
  INTEGER,
  INTERNAL_CHAR,
  NAME,
  NUMERIC,
  OID,
  OIDVECTOR,
  RECORD,
  TIMESTAMP,
  TIMESTAMPTZ,
  VOID,
  arrayOf,
  multirangeOf,
  rangeOf,
  regType,
} from './types.js';

/** The first spelling of each kind is the one in `information_schema`. */
const SPELLINGS: Partial<Record<TypeKind, readonly string[]>> = {
  smallint: ['smallint', 'int2'],
  integer: ['integer', 'int', 'int4'],
  bigint: ['bigint', 'int8'],
  numeric: ['numeric', 'decimal', 'dec'],
  real: ['real', 'float4'],
  double: ['double precision', 'float8', 'float'],
  boolean: ['boolean', 'bool'],
  char: ['character', 'char', 'bpchar', 'nchar', 'national character', 'national char'],
  varchar: [
    'character varying',
    'varchar',
    'char varying',
    'nchar varying',
    'national character varying',
    'national char varying',
  ],
  text: ['text'],
  date: ['date'],
  time: ['time without time zone', 'time'],
  timestamp: ['timestamp without time zone', 'timestamp'],
  timestamptz: ['timestamp with time zone', 'timestamptz'],
  interval: ['interval'],
  bytea: ['bytea'],
  uuid: ['uuid'],
  json: ['json'],
  jsonb: ['jsonb'],
  jsonpath: ['jsonpath'],
  unknown: ['unknown'],
};

/** Where PostgreSQL's catalog has another name for a kind than ours. */
const INTERNAL_NAMES: Partial<Record<TypeKind, string>> = {
  smallint: 'int2',
  integer: 'int4',
  bigint: 'int8',
  real: 'float4',
  double: 'float8',
  boolean: 'bool',
  char: 'bpchar',
};

/** Undefined for a kind that many types have, such as enum. */
export function namesOfKind(kind: TypeKind): { name: string; internalName: string } | undefined {
  return SPELLINGS[kind] && { name: SPELLINGS[kind][0], internalName: INTERNAL_NAMES[kind] ?? kind };
}

const KINDS = new Map(
  Object.entries(SPELLINGS).flatMap(([kind, names]) => names.map((name) => [name, kind as TypeKind] as const)),
);

/** The start of the name of each range type and of its multirange. */
const RANGE_PREFIXES = new Map([
  [INTEGER, 'int4'],
  [BIGINT, 'int8'],
  [NUMERIC, 'num'],
  [TIMESTAMP, 'ts'],
  [TIMESTAMPTZ, 'tstz'],
  [DATE, 'date'],
]);

export const RANGE_TYPES: readonly SqlType[] = [...RANGE_PREFIXES.keys()].map(rangeOf);

const REFERENCE_TYPES = 'class type proc procedure oper operator namespace role collation config dictionary'
  .split(' ')
  .map((object) => regType(`reg${object}`));

/** The built-in types whose kind alone does not say which they are. */
const OTHER_TYPES = new Map(
  [OID, NAME, INTERNAL_CHAR, VOID, INT2VECTOR, OIDVECTOR, RECORD]
    .concat(REFERENCE_TYPES, RANGE_TYPES, RANGE_TYPES.map(multirangeOf))
    .map((type) => [typeName(type), type]),
);

/** PostgreSQL's types that Tenet lacks, with what to use instead. */
const LACKING: readonly (readonly [RegExp, string])[] = [
  [/^(time with time zone|timetz)$/, 'TIME or TIMESTAMPTZ'],
  [/^money$/, 'NUMERIC'],
  [/^(bit|bit varying|varbit)$/, 'BYTEA or BOOLEAN[]'],
  [/^(xml|inet|cidr|macaddr8?|tsvector|tsquery|gtsvector|refcursor|aclitem|(pg|txid)_snapshot|pg_node_tree)$/, 'TEXT'],
  [/^(point|line|lseg|box|path|polygon|circle)$/, 'columns or arrays of DOUBLE PRECISION'],
  [/^(pg_lsn|xid8?|cid|tid)$/, 'BIGINT'],
  [
    /^(cstring|internal|trigger|event_trigger|any(compatible)?(element|array|nonarray|enum|range|multirange)?)$/,
    'a concrete type',
  ],
];

const MAX_LENGTH = 10_485_760;
const MAX_PRECISION = 1000;

function checkModifier(value: number, low: number, high: number, what: string): number {
  if (Number.isInteger(value) && value >= low && value <= high) return value;
  throw new DatabaseError('22023', `${what} must be between ${low} and ${high}, not ${value}`);
}

function otherType(name: string): SqlType | undefined {
  // PostgreSQL's catalog calls the array of int4 `_int4`.
  const element = /^_[a-z]/.test(name) ? resolveTypeName(name.slice(1), []) : undefined;
  return element === undefined ? OTHER_TYPES.get(name) : arrayOf(element);
}

/** Returns undefined for a name that is no built-in type, and so may be a user's. */
export function resolveTypeName(
  name: string,
  modifiers: readonly number[],
  intervalFields?: string,
): SqlType | undefined {
  const kind = KINDS.get(name);
  if (kind === undefined || kind === 'unknown') {
    const alternative = LACKING.find(([pattern]) => pattern.test(name))?.[1];
    if (alternative !== undefined) {
      throw new DatabaseError('0A000', `the type ${name.toUpperCase()} is not supported. Use ${alternative}.`);
    }
    const other = otherType(name);
    if (other !== undefined && modifiers.length > 0) throw new DatabaseError('42601', `type ${name} takes no modifier`);
    return other;
  }
  const plain: SqlType = kind === 'interval' && intervalFields ? { kind, fields: intervalFields } : { kind };
  if (modifiers.length === 0) return kind === 'char' && name !== 'bpchar' ? { kind, length: 1 } : plain;
  if (modifiers.length > (kind === 'numeric' ? 2 : 1)) {
    throw new DatabaseError(kind === 'numeric' ? '22023' : '42601', `too many modifiers for type ${name}`);
  }
  const [first, second = 0] = modifiers;
  if (name === 'float') return { kind: checkModifier(first, 1, 53, 'the precision of FLOAT') <= 24 ? 'real' : kind };
  switch (kind) {
    case 'char':
    case 'varchar':
      return { kind, length: checkModifier(first, 1, MAX_LENGTH, `the length of ${name.toUpperCase()}`) };
    case 'numeric':
      return {
        kind,
        precision: checkModifier(first, 1, MAX_PRECISION, 'the precision of NUMERIC'),
        scale: checkModifier(second, -MAX_PRECISION, MAX_PRECISION, 'the scale of NUMERIC'),
      };
    case 'time':
    case 'timestamp':
    case 'timestamptz':
    case 'interval':
      return { ...plain, precision: checkModifier(Math.min(first, 6), 0, 6, `the precision of ${name.toUpperCase()}`) };
    default:
      throw new DatabaseError('42601', `type ${name} takes no modifier`);
  }
}

export function typeName(type: SqlType): string {
  const { kind, name, element } = type;
  if (name !== undefined) return name;
  if (kind === 'array') return `${typeName(element!)}[]`;
  if (kind !== 'range' && kind !== 'multirange') return SPELLINGS[kind]?.[0] ?? kind;
  const bound = element!.element ?? element!;
  return [...RANGE_PREFIXES].find(([subtype]) => subtype.kind === bound.kind)![1] + kind;
}

/** Quoting is never wrong, and this layer does not know the keywords. */
function quotedTypeName(name: string): string {
  return readable(`"${name.replaceAll('"', '""').replace('\0', '"\0"')}"`);
}

/** SQL that names the same type again, without its collation. */
export function formatType(type: SqlType): string {
  const { kind, length, precision, scale, fields } = type;
  const name = typeName(type);
  if (kind === 'enum' || (kind === 'record' && type.name !== undefined)) return quotedTypeName(name);
  if (kind === 'array' && type.name === undefined) return `${formatType(type.element!)}[]`;
  if (length !== undefined) return `${name}(${length})`;
  if (kind === 'char') return 'bpchar';
  const digits = precision === undefined ? '' : kind === 'numeric' ? `(${precision},${scale ?? 0})` : `(${precision})`;
  if (fields !== undefined) return `${name} ${fields}${digits}`;
  return name.replace(/^\w+/, (word) => word + digits);
}

/** Returns undefined for code point order, 'nocase', or a locale tag. Takes `de`, `de_DE.utf8` and `de-DE-x-icu`. */
export function resolveCollation(name: string): string | undefined {
  const lower = name.toLowerCase();
  if (/^(c|c\.utf-?8|posix|default|ucs_basic)$/.test(lower)) return undefined;
  if (lower === 'nocase') return lower;
  const tag = lower.replace(/(\.utf-?8|-x-icu)$/, '').replaceAll('_', '-');
  // English has the root order. Intl would take 'und' to mean the machine's locale.
  if (tag === 'und' || tag === 'unicode') return 'en';
  try {
    const [supported] = Intl.Collator.supportedLocalesOf(tag);
    if (supported !== undefined) return supported;
  } catch {
    // Not a well-formed tag, which is reported like an unknown one.
  }
  throw new DatabaseError('42704', `collation "${name}" does not exist. Use "C", NOCASE or a locale such as "de-DE".`);
}

/** The types whose names no user's type can take. One may be called `name` or `oid`, and then hides the built-in one. */
export function isStandardType(name: string): boolean {
  return KINDS.has(name) && name !== 'jsonpath' && name !== 'unknown';
}
