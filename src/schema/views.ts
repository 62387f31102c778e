import { DatabaseError, unsupported } from '../base/errors.js';
import type { Column, View } from '../catalog/definitions.js';
import { bindQuery, bindStatement } from '../query/bind/index.js';
import type { BoundQuery } from '../query/bound.js';
import type { CreateView } from '../sql/ast-schema.js';
import { formatType } from '../values/type-names.js';
import { TEXT } from '../values/types.js';
import { checkColumnNames } from './columns.js';
import { type Draft, requireRelation } from './draft.js';
import { requireFreeTableName } from './names.js';
import { storeSql } from './normalize.js';
import { rebindDependents, withDependents } from './rebind.js';
import { querySite } from './sites.js';

type Shape = Pick<Column, 'name' | 'type'>;

export function outputColumns({ outputs }: BoundQuery, names: readonly string[] = []): Shape[] {
  if (names.length > outputs.length) {
    throw new DatabaseError('42601', `${names.length} column names are given for a query of ${outputs.length} columns`);
  }
  const columns = outputs.map(({ name, value: { type } }, i) => ({
    name: names[i] ?? name,
    type: type.kind === 'unknown' ? TEXT : { ...type },
  }));
  checkColumnNames(columns.map(({ name }) => name));
  return columns;
}

function spell({ name, type }: Shape): string {
  return `"${name}" ${formatType(type)}${type.collation ? ` COLLATE ${type.collation}` : ''}`;
}

function checkReplacement(draft: Draft, old: View, columns: readonly Shape[], query: View['query']): void {
  old.columns.forEach((column, i) => {
    if (i < columns.length && spell(columns[i]) === spell(column)) return;
    const change =
      i < columns.length ? `change column ${spell(column)} to ${spell(columns[i])}` : `drop column "${column.name}"`;
    throw new DatabaseError(
      '42P16',
      `replacing view "${old.name}" cannot ${change}. Drop the view and create it again.`,
    );
  });
  const readers = new Set(
    withDependents(draft.catalog, [old.id]).flatMap((each) => (each.kind === 'view' ? each.id : [])),
  );
  if (query.uses.some(({ object }) => readers.has(object))) {
    throw new DatabaseError('42P17', `view "${old.name}" would be defined by itself. Use WITH RECURSIVE.`);
  }
}

function requireWritable({ catalog }: Draft, name: string): void {
  try {
    bindStatement(catalog, { kind: 'delete', table: { kind: 'table', name }, using: [] }, []);
  } catch (error) {
    if (!(error instanceof DatabaseError) || error.code !== '55000') throw error;
    throw unsupported('WITH CHECK OPTION on a view that is not a plain SELECT from one table');
  }
}

export function createView(draft: Draft, statement: CreateView): void {
  const { catalog, editor } = draft;
  const { name, checkOption } = statement;
  const old = statement.orReplace && catalog.relation(name) ? requireRelation(catalog, name, 'view') : undefined;
  const query = storeSql(catalog, querySite(), statement.query);
  const shapes = outputColumns(bindQuery(catalog, statement.query).query, statement.columns);
  if (old) checkReplacement(draft, old, shapes, query);
  else requireFreeTableName(catalog, name);
  const id = old?.id ?? editor.allocateId();
  const columns = shapes.map((shape, i) => old?.columns[i] ?? { id: editor.allocateId(), ...shape });
  draft.put({ ...old, kind: 'view', id, name, columns, query, checkOption });
  if (checkOption) requireWritable(draft, name);
  if (!old) return;
  const added = columns.slice(old.columns.length).map((column) => column.id);
  rebindDependents(draft, id, added);
}

export function setCheckOption(draft: Draft, name: string, checkOption: View['checkOption']): void {
  draft.put({ ...requireRelation(draft.catalog, name, 'view'), checkOption });
  if (checkOption) requireWritable(draft, name);
}
