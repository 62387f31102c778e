/** The functions that describe the schema. Each is made for one catalog, since a plan is only used with that one. */
import { instantiate, type ResolvedFunction } from '../../functions/index.js';
import { ANY, choose, define, type FunctionContext, indexByName, type Overload } from '../../functions/overload.js';
import { bareName, schemaOf } from '../../qualified-names.js';
import { quoteIdentifier } from '../../sql/quote.js';
import {
  BOOLEAN,
  INTEGER,
  NAME,
  OID,
  REGCLASS,
  regType,
  REGTYPE,
  SqlRecord,
  type SqlType,
  TEXT,
  type Value,
} from '../../values/types.js';
import { Catalog, homeOf } from '../catalog.js';
import type { Definition } from '../definitions.js';
import { constraintText, indexKeyText, indexText, triggerText } from './definitions-text.js';
import { descriptions } from './entries.js';
import { idOf } from './oids.js';
import { findOid, formatTypeOid, referenceTo } from './references.js';
import { OWNER_NAME } from './tables.js';

const NAMES =
  /^(format_type|to_reg\w+|\w+_description|has_\w+_privilege|pg_(get_\w+|\w+_is_\w+|is_in_recovery|encoding_to_char|has_role|my_temp_schema))$/;

function serialSequence(catalog: Catalog, tableName: string, columnName: string): Value {
  const oid = (referenceTo(catalog, REGCLASS, tableName) as SqlRecord).fields[0] as number;
  const table = catalog.find(idOf(oid));
  const column = table?.kind === 'table' ? table.columns.find(({ name }) => name === columnName) : undefined;
  const sequence = column && catalog.all('sequence').find(({ ownedBy }) => ownedBy?.column === column.id);
  return sequence ? `${quoteIdentifier(schemaOf(sequence.name))}.${quoteIdentifier(bareName(sequence.name))}` : null;
}

function overloadsFor(catalog: Catalog): Overload[] {
  const about = (
    names: string,
    extra: SqlType[],
    describe: (found: Definition, ...rest: never[]) => string | false | undefined,
  ): Overload =>
    define(
      names,
      [OID, ...extra],
      TEXT,
      (oid: number, ...rest: never[]) => {
        const found = catalog.find(idOf(oid));
        return (found && describe(found, ...rest)) || null;
      },
      { optional: extra.length },
    );
  const comment = (oid: number, column: number): Value =>
    (descriptions(catalog).find(({ objoid, objsubid = 0 }) => objoid === oid && objsubid === column)?.description as
      string | undefined) ?? null;
  const isVisible = ({ session }: FunctionContext, oid: number): boolean => {
    const found = catalog.find(idOf(oid));
    return !found || session.schemas().includes(homeOf(catalog, found));
  };
  return [
    define(
      'format_type',
      [OID, INTEGER],
      TEXT,
      (oid: number | null, modifier: number | null) => (oid === null ? null : formatTypeOid(catalog, oid, modifier)),
      { takesNulls: true },
    ),
    ...[REGCLASS, REGTYPE, regType('regnamespace')].map((type) =>
      define(`to_${type.name}`, [TEXT], type, (name: string) =>
        findOid(catalog, type, name) === undefined ? null : referenceTo(catalog, type, name),
      ),
    ),
    define('obj_description shobj_description', [OID, TEXT], TEXT, (oid: number) => comment(oid, 0), { optional: 1 }),
    define('col_description', [OID, INTEGER], TEXT, comment),
    define('pg_get_expr', [TEXT, OID, BOOLEAN], TEXT, (text: string) => text, { optional: 1 }),
    about('pg_get_constraintdef', [BOOLEAN], (found, isPretty?: boolean) => constraintText(catalog, found, isPretty)),
    about(
      'pg_get_indexdef',
      [INTEGER, BOOLEAN],
      (found, key?: number, isPretty?: boolean) =>
        found.kind === 'index' &&
        (key
          ? key in [0, ...found.keys] && indexKeyText(catalog.get('table', found.table), found.keys[key - 1])
          : indexText(catalog, found, isPretty)),
    ),
    about('pg_get_viewdef', [BOOLEAN], (found) => found.kind === 'view' && ` ${found.query.sql};`),
    about('pg_get_triggerdef', [BOOLEAN], (found) => found.kind === 'trigger' && triggerText(catalog, found)),
    about('pg_get_partkeydef pg_get_ruledef pg_get_statisticsobjdef_columns', [BOOLEAN], () => undefined),
    define('pg_get_serial_sequence', [TEXT, TEXT], TEXT, (table: string, column: string) =>
      serialSequence(catalog, table, column),
    ),
    define('pg_get_userbyid', [OID], NAME, () => OWNER_NAME),
    define('pg_encoding_to_char', [INTEGER], NAME, () => 'UTF8'),
    define('pg_is_in_recovery', [], BOOLEAN, () => false),
    define('pg_relation_is_publishable', [OID], BOOLEAN, () => false),
    {
      names: 'pg_table_is_visible pg_type_is_visible pg_function_is_visible',
      parameters: [OID],
      result: BOOLEAN,
      inContext: isVisible,
    },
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
