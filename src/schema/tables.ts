/** CREATE TABLE and TRUNCATE. */
import { DatabaseError } from '../base/errors.js';
import type { Column, Table } from '../catalog/definitions.js';
import { bindQuery } from '../query/bind/index.js';
import type { Sliced } from '../runtime/slices.js';
import type { CreateTable, CreateTableAs, Truncate } from '../sql/ast-schema.js';
import { addValueSources, checkColumnNames, declareColumn, storableType } from './columns.js';
import { addConstraints } from './constraints.js';
import { type Draft, requireColumn, requireRelation } from './draft.js';
import { createIndex } from './indexes.js';
import { copyOf } from './like.js';
import { requireFreeTableName } from './names.js';
import { requireNamedRows } from './row-types.js';
import { changeSequence } from './sequences.js';
import { outputColumns } from './views.js';

function addTable(draft: Draft, name: string, columns: readonly Column[], onCommit?: Table['onCommit']): Table {
  requireFreeTableName(draft.catalog, name);
  const id = draft.editor.allocateId();
  draft.put({ kind: 'table', id, name, tree: id, columns, onCommit });
  return draft.table(id);
}

export function* createTable(draft: Draft, statement: CreateTable): Sliced {
  const { name, ifNotExists, onCommit, likes = [] } = statement;
  if (ifNotExists && draft.catalog.relation(name)) return;
  const copies = likes.map((like) => copyOf(draft.catalog, like));
  const columns = likes.reduceRight(
    (all, { position }, i) => all.toSpliced(position, 0, ...copies[i].columns),
    [...statement.columns],
  );
  const constraints = [...copies.flatMap((copy) => copy.constraints), ...statement.constraints];
  checkColumnNames(columns.map((column) => column.name));
  const declared = columns.map((column) => declareColumn(draft, column));
  const table = addTable(draft, name, declared, onCommit);
  addValueSources(draft, table, columns);
  yield* addConstraints(draft, draft.table(table.id), constraints, columns);
  for (const { indexes, comments } of copies) {
    for (const index of indexes) createIndex(draft, { ...index, table: name });
    for (const [column, comment] of comments)
      draft.putColumn(table.id, { ...requireColumn(draft.table(table.id), column), comment });
  }
}

/** Gives the number of rows inserted. */
export function* createTableAs(draft: Draft, statement: CreateTableAs): Sliced<number> {
  if (statement.ifNotExists && draft.catalog.relation(statement.name)) return 0;
  const bound = bindQuery(draft.catalog, statement.query);
  const columns = outputColumns(bound.query, statement.columns).map(({ name, type }) => ({
    id: draft.editor.allocateId(),
    name,
    type: requireNamedRows(draft.catalog, storableType(type)),
  }));
  const { id } = addTable(draft, statement.name, columns, statement.onCommit);
  yield* draft.apply();
  return statement.withData ? draft.editor.populate(draft.table(id), bound) : 0;
}

export function* truncate(draft: Draft, { tables, restartIdentity, cascade }: Truncate): Sliced {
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
  yield* draft.apply([...ids].map((table) => ({ table, truncate: true })));
}
