/** CREATE TABLE and TRUNCATE. */
import type { Column, Table } from '../catalog/definitions.js';
import { DatabaseError } from '../errors.js';
import type { CreateTable, CreateTableAs, Truncate } from '../sql/ast-schema.js';
import { bindQuery } from '../query/bind/index.js';
import { addValueSources, checkColumnNames, declareColumn, storableType } from './columns.js';
import { addConstraints } from './constraints.js';
import { type Draft, requireRelation } from './draft.js';
import { requireFreeTableName } from './names.js';
import { changeSequence } from './sequences.js';
import { outputColumns } from './views.js';

function addTable(draft: Draft, name: string, columns: readonly Column[]): Table {
  requireFreeTableName(draft.catalog, name);
  const id = draft.editor.allocateId();
  draft.put({ kind: 'table', id, name, tree: id, columns });
  return draft.table(id);
}

export function createTable(draft: Draft, { name, ifNotExists, columns, constraints }: CreateTable): void {
  if (ifNotExists && draft.catalog.relation(name)) return;
  checkColumnNames(columns.map((column) => column.name));
  const table = addTable(
    draft,
    name,
    columns.map((column) => declareColumn(draft, column)),
  );
  addValueSources(draft, table, columns);
  addConstraints(draft, draft.table(table.id), constraints, columns);
}

/** Gives the number of rows inserted. */
export function createTableAs(draft: Draft, statement: CreateTableAs): number {
  if (statement.ifNotExists && draft.catalog.relation(statement.name)) return 0;
  const { slots, query } = bindQuery(draft.catalog, statement.query);
  const columns = outputColumns(query, statement.columns).map(({ name, type }) => ({
    id: draft.editor.allocateId(),
    name,
    type: storableType(type),
  }));
  const { id } = addTable(draft, statement.name, columns);
  draft.apply();
  return statement.withData ? draft.editor.populate(draft.table(id), slots, query) : 0;
}

export function truncate(draft: Draft, { tables, restartIdentity, cascade }: Truncate): void {
  const { catalog } = draft;
  const ids = new Set(tables.map((name) => requireRelation(catalog, name, 'table').id));
  for (const id of ids) {
    for (const dependent of catalog.dependents(id)) {
      if (dependent.kind === 'sequence' && restartIdentity) changeSequence(draft, dependent, { restart: null });
      if (dependent.kind !== 'foreign key' || ids.has(dependent.table)) continue;
      if (!cascade) {
        throw new DatabaseError(
          '0A000',
          `cannot truncate "${draft.table(id).name}", which table "${draft.table(dependent.table).name}" refers to. Truncate both together, or add CASCADE.`,
        );
      }
      ids.add(dependent.table);
    }
  }
  draft.apply([...ids].map((table) => ({ table, truncate: true })));
}
