/** Tables, views and subqueries as sources of rows. */
import type { Sequence, Table, View } from '../../catalog/definitions.js';
import { informationSchemaView } from '../../catalog/information-schema.js';
import { DatabaseError, unsupported } from '../../errors.js';
import type { TableReference } from '../../sql/ast.js';
import { BIGINT, BOOLEAN } from '../../values/types.js';
import type { Output } from '../bound.js';
import { ONE_EMPTY_ROW, visibleSlots } from '../plan-walk.js';
import type { Binding, Expr, Relation } from '../plan.js';
import type { Binder } from './binder.js';
import { constant, projected, slotsOf } from './build.js';
import { settle } from './coerce.js';
import { implicitlyCollated } from './collation.js';
import { type Lockable, type QueryResult, type Scope, type ScopeColumn, columnsOf } from './scope.js';
import { storedQuery } from './stored-sql.js';

export const INFORMATION_SCHEMA = 'information_schema';

export interface Source {
  readonly relation: Relation;
  readonly columns: readonly ScopeColumn[];
  readonly lockable?: Lockable;
  readonly table?: Table;
}

function noSuchRelation({ schema, name }: TableReference): DatabaseError {
  return new DatabaseError('42P01', `relation "${schema === undefined ? '' : `${schema}.`}${name}" does not exist`);
}

export function findRelation(binder: Binder, node: TableReference): Table | View {
  if (node.schema === INFORMATION_SCHEMA && informationSchemaView(binder.catalog, node.name)) {
    throw new DatabaseError('55000', `${INFORMATION_SCHEMA}.${node.name} can only be read`);
  }
  const found = node.schema === undefined ? binder.catalog.relation(node.name) : undefined;
  if (!found) throw noSuchRelation(node);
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
export function asSource(binder: Binder, { relation, outputs, lockable }: QueryResult): Source {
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
export function readRelation(scope: Scope, stored: Table | View): Source & { readonly row: readonly Expr[] } {
  const { binder } = scope;
  if (stored.kind === 'view') {
    const source = binder.expand(() => asSource(binder, scope.detached().query(storedQuery(stored.query))));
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

function readSequence(binder: Binder, { id }: Sequence): Source {
  if (binder.observer) throw unsupported('reading a sequence as a table in a view or a rule');
  const outputs: Output[] = [
    { name: 'last_value', value: { kind: 'sequence', type: BIGINT, operation: 'last value', sequence: id, args: [] } },
    { name: 'log_cnt', value: constant(0, BIGINT) },
    { name: 'is_called', value: { kind: 'sequence', type: BOOLEAN, operation: 'is called', sequence: id, args: [] } },
  ];
  return asSource(binder, { relation: { ...ONE_EMPTY_ROW }, outputs });
}

export function bindTableReference(scope: Scope, node: TableReference): Source {
  const { binder } = scope;
  if (node.schema !== INFORMATION_SCHEMA) {
    const common = node.schema === undefined ? scope.commonTable(node.name) : undefined;
    if (common) return common();
    const sequence = binder.catalog.relation(node.name);
    return sequence?.kind === 'sequence'
      ? readSequence(binder, sequence)
      : readRelation(scope, findRelation(binder, node));
  }
  const view = informationSchemaView(binder.catalog, node.name);
  if (!view) throw noSuchRelation(node);
  const slots = binder.allocateRow(view.columns);
  const row = slotsOf(binder, slots);
  const name = `${INFORMATION_SCHEMA}.${node.name}`;
  return {
    relation: { kind: 'generate', name, slots, args: [], generate: () => view.rows() },
    columns: view.columns.map((column, i) => ({ name: column.name, value: row[i] })),
  };
}
