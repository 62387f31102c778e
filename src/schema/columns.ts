import { DatabaseError, unsupported } from '../base/errors.js';
import type { Catalog } from '../catalog/catalog.js';
import type { Column, Table } from '../catalog/definitions.js';
import { isLocale, withCollation } from '../query/bind/collation.js';
import { resolveType } from '../query/bind/index.js';
import type { ColumnDefinition, Identity } from '../sql/ast-schema.js';
import type { Expression, TypeName } from '../sql/ast.js';
import { parseType } from '../sql/parser.js';
import { quoteName } from '../sql/printer.js';
import { isTextual } from '../values/text.js';
import { formatType, resolveCollation, typeName } from '../values/type-names.js';
import { type SqlType, BIGINT, INTEGER, SMALLINT } from '../values/types.js';
import { type Draft, columnById, requireDistinctColumns } from './draft.js';
import { storeSql } from './normalize.js';
import { requireNamedRows } from './row-types.js';
import { createOwnedSequence } from './sequences.js';
import { defaultSite, rowSite } from './sites.js';

const MAX_COLUMNS = 1600;

const SERIALS: ReadonlyMap<string, SqlType> = new Map([
  ['smallserial', SMALLINT],
  ['serial2', SMALLINT],
  ['serial', INTEGER],
  ['serial4', INTEGER],
  ['bigserial', BIGINT],
  ['serial8', BIGINT],
]);

export function isSerial({ name, modifiers }: TypeName): boolean {
  return SERIALS.has(name) && modifiers.length === 0;
}

export function checkColumnNames(names: readonly string[]): void {
  if (names.length > MAX_COLUMNS)
    throw new DatabaseError('54011', `a table or view can have at most ${MAX_COLUMNS} columns`);
  requireDistinctColumns(names);
}

/** The order of a locale changes between versions of ICU, so nothing stored may depend on it. */
export function storableType(type: SqlType, collation?: string): SqlType {
  if (collation !== undefined && !isTextual(type)) {
    throw new DatabaseError('42804', `type ${typeName(type)} takes no collation`);
  }
  const resolved = collation === undefined ? type.collation : resolveCollation(collation);
  if (isLocale(resolved)) throw unsupported(`the collation "${resolved}" outside ORDER BY (use "C" or NOCASE)`);
  return withCollation(type, resolved);
}

export function columnType(catalog: Catalog, name: TypeName, collation?: string): Pick<Column, 'type' | 'domain'> {
  const { type, domain } = resolveType(catalog, name);
  return { type: requireNamedRows(catalog, storableType(type, collation)), domain: domain?.id };
}

/** The column's name and type. `addValueSources` does the rest, once the table is in the draft. */
export function declareColumn(draft: Draft, { name, type, collation }: ColumnDefinition): Column {
  if (isSerial(type) && type.array) throw unsupported('an array of SERIAL');
  const typed = isSerial(type)
    ? { type: storableType(SERIALS.get(type.name)!, collation) }
    : columnType(draft.catalog, type, collation);
  return { id: draft.editor.allocateId(), name, ...typed };
}

export function withDefault(draft: Draft, column: Column, value: Expression): Column {
  return { ...column, default: storeSql(draft.catalog, defaultSite(column.type), value) };
}

export function withIdentity(draft: Draft, table: Table, column: Column, { always, options }: Identity): Column {
  return { ...column, identity: { sequence: createOwnedSequence(draft, table, column, options).id, always } };
}

function withValueSource(draft: Draft, table: Table, column: Column, written: ColumnDefinition): Column {
  if (isSerial(written.type)) {
    if (written.default || written.identity || written.generated) {
      throw new DatabaseError('42601', `column "${column.name}" is a SERIAL, so it has a default already`);
    }
    const { name } = createOwnedSequence(draft, table, column, {});
    return withDefault(draft, column, {
      kind: 'call',
      name: 'nextval',
      args: [{ kind: 'string', value: quoteName(name) }],
    });
  }
  if (written.identity) return withIdentity(draft, table, column, written.identity);
  if (written.default) return withDefault(draft, column, written.default);
  if (!written.generated) return column;
  return {
    ...column,
    generated: storeSql(draft.catalog, rowSite(table.id, 'generated', column.type), written.generated),
  };
}

/** Gives newly declared columns their defaults, identities and generation expressions. */
export function addValueSources(draft: Draft, table: Table, written: readonly ColumnDefinition[]): void {
  const byName = new Map(written.map((each) => [each.name, each]));
  const columns = table.columns.map((column) => {
    const definition = column.hidden ? undefined : byName.get(column.name);
    return definition ? withValueSource(draft, table, column, definition) : column;
  });
  const complete = { ...table, columns };
  for (const { name, generated } of columns) {
    const inputs = generated?.uses.filter((use) => use.object === table.id && use.column !== undefined) ?? [];
    const input = inputs.map((use) => columnById(complete, use.column!)).find((column) => column.generated);
    if (input)
      throw new DatabaseError('42P17', `generated column "${name}" cannot use generated column "${input.name}"`);
  }
  draft.put(complete);
}

/** The type of a column or a field as a definition writes it. */
export function writtenType(catalog: Catalog, { type, domain }: Pick<Column, 'type' | 'domain'>): TypeName {
  const id = domain ?? type.domain;
  if (id === undefined) return parseType(formatType(type));
  return { name: catalog.get('domain', id).name, modifiers: [], ...(domain === undefined && { array: true }) };
}
