/** The functions that describe the schema. Each is made for one catalog, since a plan is only used with that one. */
import { memoized } from '../../base/memoize.js';
import { TEMPORARY } from '../../base/qualified-names.js';
import { type ResolvedFunction, instantiate } from '../../functions/index.js';
import { type Overload, ANY, choose, define, indexByName } from '../../functions/overload.js';
import {
  type SqlType,
  type Value,
  BIGINT,
  BOOLEAN,
  INTEGER,
  NAME,
  OID,
  REGCLASS,
  REGTYPE,
  SqlRecord,
  TEXT,
  regType,
} from '../../values/types.js';
import { Catalog } from '../catalog.js';
import type { Definition } from '../definitions.js';
import {
  constraintText,
  domainCheckText,
  fullName,
  functionText,
  indexKeyText,
  indexText,
  triggerText,
} from './definitions-text.js';
import { type Entry, descriptions, domainChecks } from './entries.js';
import { idOf } from './oids.js';
import { type Path, findOid, formatTypeOid, isOnPath, namespaces, pathOf, referenceTo } from './references.js';
import { OWNER_NAME } from './tables.js';

const NAMES =
  /^(format_type|to_reg\w+|\w+_description|has_\w+_privilege|pg_(get_\w+|\w+_is_\w+|is_in_recovery|is_other_temp_schema|encoding_to_char|has_role|my_temp_schema|(table|(total_)?relation|indexes|database)_size))$/;

function relationNamed(catalog: Catalog, path: Path, name: string): Definition | undefined {
  return catalog.find(idOf((referenceTo(catalog, REGCLASS, name, path) as SqlRecord).fields[0] as number));
}

function viewText(found: Definition | undefined): string | undefined {
  return found?.kind === 'view' ? ` ${found.query.sql};` : undefined;
}

function serialSequence(catalog: Catalog, path: Path, tableName: string, columnName: string): Value {
  const table = relationNamed(catalog, path, tableName);
  const column =
    table?.kind === 'table' ? table.columns.find(({ name, hidden }) => name === columnName && !hidden) : undefined;
  const sequence = column && catalog.all('sequence').find(({ ownedBy }) => ownedBy?.column === column.id);
  return sequence ? fullName(sequence.name) : null;
}

/** For a function that reads or prints names. */
function onPath(
  names: string,
  parameters: SqlType[],
  result: SqlType,
  apply: (path: Path, ...args: never[]) => Value,
  options?: Pick<Overload, 'optional' | 'takesNulls'>,
): Overload {
  return { names, parameters, result, inContext: (context, ...args) => apply(pathOf(context), ...args), ...options };
}

const commentsIn = memoized((catalog: Catalog) => {
  const keyOf = ({ objoid, objsubid = 0 }: Entry): string => `${objoid as number} ${objsubid as number}`;
  return new Map(descriptions(catalog).map((entry) => [keyOf(entry), entry.description as string]));
});

function commentOn(catalog: Catalog, oid: number, column: number): Value {
  return commentsIn(catalog).get(`${oid} ${column}`) ?? null;
}

function overloadsFor(catalog: Catalog): Overload[] {
  const about = (
    names: string,
    extra: SqlType[],
    describe: (found: Definition, path: Path, ...rest: never[]) => string | false | undefined,
  ): Overload =>
    onPath(
      names,
      [OID, ...extra],
      TEXT,
      (path, oid: number, ...rest: never[]) => {
        const found = catalog.find(idOf(oid));
        const text = found && describe(found, path, ...rest);
        return typeof text === 'string' ? text : null;
      },
      { optional: extra.length },
    );
  return [
    onPath(
      'format_type',
      [OID, INTEGER],
      TEXT,
      (path, oid: number | null, modifier: number | null) =>
        oid === null ? null : formatTypeOid(catalog, oid, modifier, path),
      { takesNulls: true },
    ),
    ...[REGCLASS, REGTYPE, regType('regnamespace'), regType('regproc')].map((type) =>
      onPath(`to_${type.name}`, [TEXT], type, (path, name: string) =>
        findOid(catalog, type, name, path) === undefined ? null : referenceTo(catalog, type, name, path),
      ),
    ),
    define('obj_description shobj_description', [OID, TEXT], TEXT, (oid: number) => commentOn(catalog, oid, 0), {
      optional: 1,
    }),
    define('col_description', [OID, INTEGER], TEXT, (oid: number, column: number) => commentOn(catalog, oid, column)),
    define('pg_get_expr', [TEXT, OID, BOOLEAN], TEXT, (text: string) => text, { optional: 1 }),
    onPath(
      'pg_get_constraintdef',
      [OID, BOOLEAN],
      TEXT,
      (path, oid: number, isPretty?: boolean) => {
        const found = catalog.find(idOf(oid));
        if (found) return constraintText(catalog, found, path, isPretty) ?? null;
        const check = domainChecks(catalog).find((each) => each.oid === oid);
        return check ? domainCheckText(check.domain, check.position, isPretty) : null;
      },
      { optional: 1 },
    ),
    about('pg_get_indexdef', [INTEGER, BOOLEAN], (found, path, key?: number, isPretty?: boolean) => {
      if (found.kind !== 'index') return undefined;
      if (!key) return indexText(catalog, found, isPretty ? path : undefined);
      const keys = [...found.keys, ...(found.included ?? []).map((column) => ({ column }))];
      return key > 0 && key <= keys.length ? indexKeyText(catalog.get('table', found.table), keys[key - 1]) : '';
    }),
    about('pg_get_viewdef', [BOOLEAN], viewText),
    onPath(
      'pg_get_viewdef',
      [TEXT, BOOLEAN],
      TEXT,
      (path, name: string) => viewText(relationNamed(catalog, path, name)) ?? null,
      { optional: 1 },
    ),
    about(
      'pg_get_triggerdef',
      [BOOLEAN],
      (found, path, isPretty?: boolean) => found.kind === 'trigger' && triggerText(catalog, found, path, isPretty),
    ),
    about('pg_get_functiondef', [], (found) => found.kind === 'function' && functionText(found)),
    about('pg_get_function_result', [], (found) => found.kind === 'function' && 'trigger'),
    about(
      'pg_get_function_arguments pg_get_function_identity_arguments',
      [],
      (found) => found.kind === 'function' && '',
    ),
    about(
      'pg_get_partkeydef pg_get_ruledef pg_get_statisticsobjdef_columns pg_get_function_sqlbody',
      [BOOLEAN],
      () => undefined,
    ),
    onPath('pg_get_serial_sequence', [TEXT, TEXT], TEXT, (path, table: string, column: string) =>
      serialSequence(catalog, path, table, column),
    ),
    // All tables share one file, and the catalog does not know their parts of it. Unknown is NULL.
    define(
      'pg_table_size pg_relation_size pg_total_relation_size pg_indexes_size pg_database_size',
      [ANY],
      BIGINT,
      () => null,
    ),

    define('pg_get_userbyid', [OID], NAME, () => OWNER_NAME),
    define('pg_encoding_to_char', [INTEGER], NAME, () => 'UTF8'),
    onPath('pg_my_temp_schema', [], OID, ([own]) => namespaces(catalog).get(own) ?? 0),
    onPath('pg_is_other_temp_schema', [OID], BOOLEAN, ([own], oid: number) =>
      [...namespaces(catalog)].some(([name, each]) => each === oid && name !== own && name.startsWith(TEMPORARY)),
    ),
    define('pg_is_in_recovery', [], BOOLEAN, () => false),
    define('pg_relation_is_publishable', [OID], BOOLEAN, () => false),
    onPath(
      'pg_table_is_visible pg_type_is_visible pg_function_is_visible pg_collation_is_visible pg_opclass_is_visible pg_opfamily_is_visible pg_statistics_obj_is_visible',
      [OID],
      BOOLEAN,
      (path, oid: number) => {
        const found = catalog.find(idOf(oid));
        return !found || isOnPath(catalog, found, path);
      },
    ),
    // There are no roles, so whoever has the database open may do anything.
    define(
      `pg_has_role ${['table', 'column', 'any_column', 'schema', 'sequence', 'database', 'type', 'function'].map((kind) => `has_${kind}_privilege`).join(' ')}`,
      [ANY],
      BOOLEAN,
      () => true,
      { variadic: true },
    ),
  ];
}

export function resolveCatalogFunction(
  catalog: Catalog,
  name: string,
  types: readonly SqlType[],
): ResolvedFunction | undefined {
  if (!NAMES.test(name)) return undefined;
  const found = choose(indexByName(overloadsFor(catalog)).get(name) ?? [], types, false, () => `function ${name}`);
  return found && instantiate(name, { ...found, volatility: 'stable' }, types);
}
