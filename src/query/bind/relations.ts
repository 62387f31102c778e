/** Tables, views and subqueries as sources of rows. */
import { DatabaseError, unsupported } from '../../base/errors.js';
import { suggestion } from '../../base/suggestions.js';
import { Catalog } from '../../catalog/catalog.js';
import type { Sequence, Table, View } from '../../catalog/definitions.js';
import { type InformationSchemaView, informationSchemaView } from '../../catalog/information-schema.js';
import { pgCatalogView } from '../../catalog/pg/tables.js';
import { resolveFunction } from '../../functions/index.js';
import { POSTGRES_CLIENT } from '../../functions/settings.js';
import type { TableReference } from '../../sql/ast.js';
import { BIGINT, BOOLEAN, TEXT } from '../../values/types.js';
import type { Output } from '../bound.js';
import { ONE_EMPTY_ROW, visibleSlots } from '../plan-walk.js';
import type { Binding, Expr, Relation } from '../plan.js';
import type { Binder } from './binder.js';
import { constant, projected, slotsOf } from './build.js';
import { settle } from './coerce.js';
import { implicitlyCollated } from './collation.js';
import { type LockableScans, type QueryResult, type Scope, type ScopeColumn, columnsOf } from './scope.js';
import { storedQuery } from './stored-sql.js';

const INFORMATION_SCHEMA = 'information_schema';

export interface BoundTable {
  readonly relation: Relation;
  readonly columns: readonly ScopeColumn[];
  readonly lockable?: LockableScans;
  readonly table?: Table;
}

function noSuchRelation(catalog: Catalog, { schema, name }: TableReference): DatabaseError {
  if (name.startsWith('pg_') && schema !== INFORMATION_SCHEMA) return unsupported(`the system table ${name}`);
  const known = [...catalog.all('table'), ...catalog.all('view')].map((each) => each.name);
  return new DatabaseError(
    '42P01',
    `relation "${schema === undefined ? '' : `${schema}.`}${name}" does not exist${suggestion(name, known)}`,
  );
}

/** A user's relation hides one of pg_catalog that has the same name. */
function systemView(catalog: Catalog, { schema, name }: TableReference): InformationSchemaView | undefined {
  if (schema === INFORMATION_SCHEMA) return informationSchemaView(catalog, name);
  return schema !== undefined || (name.startsWith('pg_') && !catalog.relation(name))
    ? pgCatalogView(catalog, name)
    : undefined;
}

export function findRelation(binder: Binder, node: TableReference): Table | View {
  if (systemView(binder.catalog, node))
    throw new DatabaseError('55000', `${node.name} describes the schema, and can only be read`);
  const found = node.schema === undefined ? binder.catalog.relation(node.name) : undefined;
  if (!found) throw noSuchRelation(binder.catalog, node);
  if (found.kind !== 'table' && found.kind !== 'view') {
    throw new DatabaseError('42809', `"${node.name}" is not a table or view, but of the kind "${found.kind}"`);
  }
  binder.observer?.use?.({ object: found.id });
  binder.observer?.relation?.(node, found);
  return found;
}

/**
 * Puts each output in a slot that the query itself writes, so that it is evaluated once for a row and an outer
 * join can make it NULL.
 */
export function asBoundTable(binder: Binder, { relation, outputs, lockable }: QueryResult): BoundTable {
  const own = new Set(visibleSlots(relation));
  const bindings: Binding[] = [];
  const columns = outputs.map((output): ScopeColumn => {
    const value = settle(binder, output.value);
    const type = implicitlyCollated(value.type);
    if (value.kind === 'slot' && own.has(value.slot)) return { name: output.name, value: { ...value, type } };
    const slot = binder.allocate(type);
    bindings.push({ slot, value });
    return { name: output.name, value: { kind: 'slot', slot, type } };
  });
  return { relation: projected(relation, bindings), columns, lockable };
}

/** `row` has a value for each column, the hidden one included. */
export function readRelation(scope: Scope, stored: Table | View): BoundTable & { readonly row: readonly Expr[] } {
  const { binder } = scope;
  if (stored.kind === 'view') {
    const source = binder.expand(() => asBoundTable(binder, scope.detached().query(storedQuery(stored.query))));
    const row = source.columns.map((column) => column.value);
    return { ...source, row, columns: columnsOf(stored, row) };
  }
  const slots = binder.allocateRow(stored.columns);
  const row = slotsOf(binder, slots);
  return {
    relation: { kind: 'scan', table: stored, slots },
    row,
    columns: columnsOf(stored, row),
    lockable: { scans: [{ table: stored, slots }] },
    table: stored,
  };
}

function readSequence(binder: Binder, { id }: Sequence): BoundTable {
  if (binder.observer) throw unsupported('reading a sequence as a table in a view or a rule');
  const outputs: Output[] = [
    { name: 'last_value', value: { kind: 'sequence', type: BIGINT, operation: 'last value', sequence: id, args: [] } },
    { name: 'log_cnt', value: constant(0, BIGINT) },
    { name: 'is_called', value: { kind: 'sequence', type: BOOLEAN, operation: 'is called', sequence: id, args: [] } },
  ];
  return asBoundTable(binder, { relation: { ...ONE_EMPTY_ROW }, outputs });
}

export function bindTableReference(scope: Scope, node: TableReference): BoundTable {
  const { binder } = scope;
  const common = node.schema === undefined ? scope.commonTable(node.name) : undefined;
  if (common) return common();
  const view = systemView(binder.catalog, node);
  if (!view) {
    const sequence = binder.catalog.relation(node.name);
    return sequence?.kind === 'sequence'
      ? readSequence(binder, sequence)
      : readRelation(scope, findRelation(binder, node));
  }
  const slots = binder.allocateRow(view.columns);
  const isPostgresClient: Expr = {
    kind: 'call',
    type: TEXT,
    callee: resolveFunction('current_setting', [TEXT]),
    args: [constant(POSTGRES_CLIENT, TEXT)],
  };
  const row = slotsOf(binder, slots);
  const name = `${node.schema ?? 'pg_catalog'}.${node.name}`;
  return {
    relation: {
      kind: 'generate',
      name,
      slots,
      args: [isPostgresClient],
      generate: ([setting]) => view.rows(setting === 'on'),
    },
    columns: view.columns.map((column, i) => ({ name: column.name, value: row[i] })),
  };
}
