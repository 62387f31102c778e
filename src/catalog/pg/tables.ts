/** The tables and views of pg_catalog, as far as clients and schema tools read them. */
import { memoized } from '../../base/memoize.js';
import { bareName, schemaOf } from '../../base/qualified-names.js';
import { DATABASE_NAME } from '../../functions/settings.js';
import { rowBytes } from '../../values/row-codec.js';
import { parseValue } from '../../values/text-form.js';
import { isTextual } from '../../values/text.js';
import { RANGE_TYPES, resolveTypeName } from '../../values/type-names.js';
import { type Row, type SqlType, type Value, BIGINT, REGTYPE, SqlArray, multirangeOf } from '../../values/types.js';
import { Catalog } from '../catalog.js';
import type { Definition } from '../definitions.js';
import type { InformationSchemaView } from '../information-schema.js';
import { indexText } from './definitions-text.js';
import {
  type Entry,
  attributes,
  classes,
  constraints,
  defaults,
  dependencies,
  descriptions,
  indexes,
  namespaceOf,
  shownIndexes,
  types,
} from './entries.js';
import { OIDS, builtInTypes, memberOid, oidOf, typeOid } from './oids.js';
import { SYSTEM_TABLES, namespaces, referenceTo } from './references.js';

export const OWNER_NAME = 'tenet';

/** Columns are written `name:type=default`. A type with "?" has NULL for its default, and others have zero, false or ''. */
type SystemTable = readonly [columns: string, entries?: (catalog: Catalog) => Entry[]];

const placed = ({ name }: Definition): Entry => ({ schemaname: schemaOf(name) });
const ROLE = `oid:oid=10 rolname:name=${OWNER_NAME} rolsuper:bool=t rolinherit:bool=t rolcreaterole:bool rolcreatedb:bool rolcanlogin:bool=t rolreplication:bool rolbypassrls:bool rolconnlimit:int4=-1 rolvaliduntil:timestamptz?`;
const STATISTICS: SystemTable = [
  'relid:oid schemaname:name relname:name',
  (catalog) =>
    catalog.all('table').map((table) => ({ ...placed(table), relid: oidOf(table), relname: bareName(table.name) })),
];

function sequenceEntries(catalog: Catalog): Entry[] {
  return catalog.all('sequence').map((each) => {
    const [start, increment, max, min] = [each.start, each.increment, each.maximum, each.minimum].map((text) =>
      parseValue(BIGINT, text),
    );
    return {
      seqrelid: oidOf(each),
      seqtypid: typeOid(each.type),
      seqstart: start,
      seqincrement: increment,
      seqmax: max,
      seqmin: min,
      seqcycle: each.cycle,
      ...placed(each),
      sequencename: bareName(each.name),
      data_type: referenceTo(catalog, REGTYPE, typeOid(each.type)),
      start_value: start,
      increment_by: increment,
      max_value: max,
      min_value: min,
      cycle: each.cycle,
    };
  });
}

const SOURCES: Readonly<Record<string, SystemTable>> = {
  pg_namespace: [
    'oid:oid nspname:name nspowner:oid=10 nspacl:_text?',
    (catalog) => [...namespaces(catalog)].map(([nspname, oid]) => ({ oid, nspname })),
  ],
  pg_class: [
    `oid:oid relname:name relnamespace:oid reltype:oid reloftype:oid relowner:oid=10 relam:oid relfilenode:oid reltablespace:oid
    relpages:int4 reltuples:float4=-1 relallvisible:int4 reltoastrelid:oid relhasindex:bool relisshared:bool relpersistence:char relkind:char
    relnatts:int2 relchecks:int2 relhasrules:bool relhastriggers:bool relhassubclass:bool relrowsecurity:bool relforcerowsecurity:bool
    relispopulated:bool=t relreplident:char=d relispartition:bool relacl:_text? reloptions:_text? relpartbound:text?`,
    classes,
  ],
  pg_attribute: [
    `attrelid:oid attname:name atttypid:oid attstattarget:int4=-1 attlen:int2 attnum:int2 attndims:int4 atttypmod:int4 attbyval:bool
    attstorage:char=p attcompression:char attnotnull:bool atthasdef:bool atthasmissing:bool attidentity:char attgenerated:char attisdropped:bool
    attislocal:bool=t attinhcount:int4 attcollation:oid attacl:_text? attoptions:_text? attfdwoptions:_text?`,
    attributes,
  ],
  pg_attrdef: ['oid:oid adrelid:oid adnum:int2 adbin:text', defaults],
  pg_type: [
    `oid:oid typname:name typnamespace:oid typowner:oid=10 typlen:int2=-1 typbyval:bool typtype:char=b typcategory:char=U typispreferred:bool
    typisdefined:bool=t typdelim:char=, typrelid:oid typelem:oid typarray:oid typinput:regproc=0 typoutput:regproc=0 typreceive:regproc=0 typsend:regproc=0
    typstorage:char=p typnotnull:bool typbasetype:oid typtypmod:int4=-1 typndims:int4 typcollation:oid typdefaultbin:text? typdefault:text? typacl:_text?`,
    types,
  ],
  pg_enum: [
    'oid:oid enumtypid:oid enumsortorder:float4 enumlabel:name',
    (catalog) =>
      catalog.all('type').flatMap(
        (each) =>
          each.type.members?.map(({ label, rank }, i) => ({
            oid: memberOid(each, i),
            enumtypid: oidOf(each, 'type'),
            enumsortorder: Math.fround(rank),
            enumlabel: label,
          })) ?? [],
      ),
  ],
  pg_range: [
    'rngtypid:oid rngsubtype:oid rngmultitypid:oid rngcollation:oid',
    () =>
      RANGE_TYPES.map((type) => ({
        rngtypid: typeOid(type),
        rngsubtype: typeOid(type.element!),
        rngmultitypid: typeOid(multirangeOf(type)),
      })),
  ],
  pg_index: [
    `indexrelid:oid indrelid:oid indnatts:int2 indnkeyatts:int2 indisunique:bool indnullsnotdistinct:bool indisprimary:bool indisexclusion:bool
    indimmediate:bool indisclustered:bool indisvalid:bool=t indcheckxmin:bool indisready:bool=t indislive:bool=t indisreplident:bool
    indkey:int2vector? indcollation:oidvector? indclass:oidvector? indoption:int2vector? indexprs:text? indpred:text?`,
    indexes,
  ],
  pg_constraint: [
    `oid:oid conname:name connamespace:oid contype:char condeferrable:bool condeferred:bool convalidated:bool conrelid:oid contypid:oid
    conindid:oid conparentid:oid confrelid:oid confupdtype:char confdeltype:char confmatchtype:char conislocal:bool=t coninhcount:int4
    connoinherit:bool conkey:_int2? confkey:_int2? conexclop:_oid? conbin:text?`,
    constraints,
  ],
  pg_sequence: [
    'seqrelid:oid seqtypid:oid seqstart:int8 seqincrement:int8 seqmax:int8 seqmin:int8 seqcache:int8=1 seqcycle:bool',
    sequenceEntries,
  ],
  pg_sequences: [
    `schemaname:name sequencename:name sequenceowner:name=${OWNER_NAME} data_type:regtype? start_value:int8 min_value:int8 max_value:int8
    increment_by:int8 cycle:bool cache_size:int8=1 last_value:int8?`,
    sequenceEntries,
  ],
  pg_description: ['objoid:oid classoid:oid objsubid:int4 description:text', descriptions],
  pg_depend: [
    'classid:oid objid:oid objsubid:int4 refclassid:oid refobjid:oid refobjsubid:int4 deptype:char',
    dependencies,
  ],
  pg_trigger: [
    'oid:oid tgrelid:oid tgparentid:oid tgname:name tgfoid:oid tgenabled:char tgisinternal:bool tgconstraint:oid',
    (catalog) =>
      catalog.all('trigger').map((each) => ({
        tgenabled: each.disabled ? 'D' : 'O',
        oid: oidOf(each),
        tgrelid: oidOf({ id: each.table }),
        tgname: each.name,
        tgfoid: each.function && oidOf(each.function),
      })),
  ],
  pg_proc: [
    `oid:oid proname:name pronamespace:oid proowner:oid=10 prolang:oid=${OIDS.plpgsql} prokind:char=f prosecdef:bool proleakproof:bool
    proisstrict:bool proretset:bool provolatile:char=v proparallel:char=u pronargs:int2 pronargdefaults:int2 prorettype:oid=2279
    proargtypes:oidvector? proallargtypes:_oid? proargmodes:_text? proargnames:_text? prosrc:text probin:text? proconfig:_text? proacl:_text?`,
    (catalog) =>
      catalog.all('function').map((each) => ({
        oid: oidOf(each),
        proname: bareName(each.name),
        pronamespace: namespaceOf(catalog, each),
        proargtypes: [],
        prosrc: each.source,
      })),
  ],
  pg_extension: [
    'oid:oid extname:name extowner:oid=10 extnamespace:oid=2200 extrelocatable:bool extversion:text=1.0',
    (catalog) => catalog.all('extension').map((each) => ({ oid: oidOf(each), extname: each.name })),
  ],
  pg_am: [
    'oid:oid amname:name amtype:char=i',
    () => [
      { oid: OIDS.btree, amname: 'btree' },
      { oid: OIDS.heap, amname: 'heap', amtype: 't' },
    ],
  ],
  pg_opclass: [
    'oid:oid opcmethod:oid=403 opcname:name opcnamespace:oid=11 opcintype:oid opcdefault:bool=t',
    () => [...builtInTypes().values()].map(({ oid, name }) => ({ oid, opcname: `${name}_ops`, opcintype: oid })),
  ],
  pg_collation: [
    'oid:oid=100 collname:name=default collnamespace:oid=11 collprovider:char=d collisdeterministic:bool=t collencoding:int4=-1 collcollate:text? collctype:text? colliculocale:text?',
    () => [{}],
  ],
  pg_database: [
    `oid:oid=5 datname:name=${DATABASE_NAME} datdba:oid=10 encoding:int4=6 datlocprovider:char=c datistemplate:bool datallowconn:bool=t datconnlimit:int4=-1
    dattablespace:oid=${OIDS.tablespace} datcollate:text=C datctype:text=C daticulocale:text? datacl:_text?`,
    () => [{}],
  ],
  pg_tablespace: [
    `oid:oid=${OIDS.tablespace} spcname:name=pg_default spcowner:oid=10 spcacl:_text? spcoptions:_text?`,
    () => [{}],
  ],
  pg_language: [
    `oid:oid=${OIDS.plpgsql} lanname:name=plpgsql lanowner:oid=10 lanispl:bool=t lanpltrusted:bool=t lanplcallfoid:oid=${OIDS.plpgsql} lanacl:_text?`,
    () => [{}],
  ],
  pg_roles: [ROLE, () => [{}]],
  pg_user: [`usename:name=${OWNER_NAME} usesysid:oid=10 usecreatedb:bool usesuper:bool=t`, () => [{}]],
  pg_tables: [
    `schemaname:name tablename:name tableowner:name=${OWNER_NAME} tablespace:name? hasindexes:bool hasrules:bool hastriggers:bool rowsecurity:bool`,
    (catalog) =>
      catalog.all('table').map((each) => ({
        ...placed(each),
        tablename: bareName(each.name),
        hasindexes: catalog.on('index', each.id).some(({ hidden }) => !hidden),
        hastriggers: catalog.on('trigger', each.id).length > 0,
      })),
  ],
  pg_views: [
    `schemaname:name viewname:name viewowner:name=${OWNER_NAME} definition:text`,
    (catalog) =>
      catalog
        .all('view')
        .map((each) => ({ ...placed(each), viewname: bareName(each.name), definition: ` ${each.query.sql};` })),
  ],
  pg_indexes: [
    'schemaname:name tablename:name indexname:name tablespace:name? indexdef:text',
    (catalog) =>
      shownIndexes(catalog).map((each) => ({
        ...placed(each),
        tablename: bareName(catalog.find(each.table)!.name),
        indexname: bareName(each.name),
        indexdef: indexText(catalog, each),
      })),
  ],
  pg_statio_all_tables: STATISTICS,
  pg_statio_user_tables: STATISTICS,
  pg_stat_user_tables: STATISTICS,
  pg_stat_user_indexes: [
    'relid:oid indexrelid:oid schemaname:name relname:name indexrelname:name',
    (catalog) =>
      shownIndexes(catalog).map((each) => ({
        ...placed(each),
        relid: oidOf({ id: each.table }),
        indexrelid: oidOf(each),
        relname: bareName(catalog.find(each.table)!.name),
        indexrelname: bareName(each.name),
      })),
  ],
  // Tenet has none of the following, but tools ask.
  pg_matviews: [
    'schemaname:name matviewname:name matviewowner:name tablespace:name hasindexes:bool ispopulated:bool definition:text',
  ],
  pg_policies: [
    'schemaname:name tablename:name policyname:name permissive:text roles:_name? cmd:text qual:text with_check:text',
  ],
  pg_policy: [
    'oid:oid polname:name polrelid:oid polcmd:char polpermissive:bool polroles:_oid? polqual:text polwithcheck:text',
  ],
  pg_inherits: ['inhrelid:oid inhparent:oid inhseqno:int4 inhdetachpending:bool'],
  pg_partitioned_table: ['partrelid:oid partstrat:char partnatts:int2 partattrs:int2vector?'],
  pg_foreign_table: ['ftrelid:oid ftserver:oid ftoptions:_text?'],
  pg_rewrite: ['oid:oid rulename:name ev_class:oid ev_type:char ev_enabled:char'],
  pg_statistic_ext: [
    'oid:oid stxrelid:oid stxname:name stxnamespace:oid stxstattarget:int4 stxkeys:int2vector? stxkind:_text?',
  ],
  pg_publication: [
    'oid:oid pubname:name pubowner:oid puballtables:bool pubinsert:bool pubupdate:bool pubdelete:bool pubtruncate:bool pubviaroot:bool',
  ],
  pg_publication_rel: ['oid:oid prpubid:oid prrelid:oid prqual:text prattrs:int2vector?'],
  pg_publication_namespace: ['oid:oid pnpubid:oid pnnspid:oid'],
  pg_event_trigger: ['oid:oid evtname:name evtevent:name evtowner:oid evtfoid:oid evtenabled:char evttags:_text?'],
  pg_default_acl: ['oid:oid defaclrole:oid defaclnamespace:oid defaclobjtype:char defaclacl:_text?'],
  pg_shdescription: ['objoid:oid classoid:oid description:text'],
  pg_auth_members: ['roleid:oid member:oid grantor:oid admin_option:bool'],
};

function columnsOf(spec: string): { name: string; type: SqlType; fallback: Value }[] {
  return spec.split(/\s+/).map((each) => {
    const [, name, written, isNullable, given] = /^(\w+):(\w+)(\?)?(?:=(.*))?$/.exec(each)!;
    const type = resolveTypeName(written === 'char' ? '"char"' : written, [])!;
    return { name, type, fallback: isNullable ? null : parseValue(type, given ?? (isTextual(type) ? '' : '0')) };
  });
}

const rowsIn = memoized<Catalog, Map<string, Row[]>>(() => new Map());

export function pgCatalogView(catalog: Catalog, name: string): InformationSchemaView | undefined {
  if (!Object.hasOwn(SOURCES, name)) return undefined;
  const [spec, entries] = SOURCES[name];
  // Comments are joined to their objects by `tableoid`. Unlike PostgreSQL's, ours shows in `*`.
  const columns = columnsOf(Object.hasOwn(SYSTEM_TABLES, name) ? `${spec} tableoid:oid=${SYSTEM_TABLES[name]}` : spec);
  const rowOf = (entry: Entry): Row =>
    columns.map(({ name: column, type, fallback }) => {
      const value = entry[column] ?? fallback;
      return Array.isArray(value) ? SqlArray.of(value, type.name === undefined ? 1 : 0) : value;
    });
  const rows = (): Row[] => {
    const known = rowsIn(catalog);
    if (!known.has(name)) {
      known.set(name, entries?.(catalog).map(rowOf) ?? []);
      for (const row of known.get(name)!) catalog.bytes += rowBytes(row);
    }
    return known.get(name)!;
  };
  return { columns, rows };
}
