/** CREATE TABLE … LIKE: turns a table's definitions back into the syntax that would create them. */
import { Catalog, visibleColumns } from '../catalog/catalog.js';
import type { Column, Index, StoredSql, Table } from '../catalog/definitions.js';
import { exclusionOf, exclusionsOn } from '../catalog/exclusions.js';
import type * as Syntax from '../sql/ast-schema.js';
import type { Expression } from '../sql/ast.js';
import { parseExpression } from '../sql/parser.js';
import { isTextual } from '../values/text.js';
import { writtenType } from './columns.js';
import { columnById, requireRelation } from './draft.js';

interface TableCopy {
  readonly columns: Syntax.ColumnDefinition[];
  readonly constraints: Syntax.Constraint[];
  readonly indexes: Syntax.CreateIndex[];
  readonly comments: [column: string, comment: string | undefined][];
}

function timingOf({ timing }: { timing: string }): Syntax.Timing {
  return timing === 'deferred' || timing === 'immediate' ? timing : 'notDeferrable';
}

function copyOfColumn(catalog: Catalog, column: Column, including: readonly string[]): Syntax.ColumnDefinition {
  const sql = (part: string, stored: StoredSql | undefined): Expression | undefined =>
    stored && including.includes(part) ? parseExpression(stored.sql) : undefined;
  const sequence =
    column.identity && including.includes('identity') ? catalog.get('sequence', column.identity.sequence) : undefined;
  return {
    name: column.name,
    type: writtenType(catalog, column),
    collation: column.type.collation,
    default: sql('defaults', column.default),
    generated: sql('generated', column.generated),
    identity: sequence && {
      always: column.identity!.always,
      options: {
        start: sequence.start,
        increment: sequence.increment,
        minValue: sequence.minimum,
        maxValue: sequence.maximum,
        cycle: sequence.cycle,
      },
    },
  };
}

function copyOfIndex(table: Table, index: Index): Syntax.CreateIndex {
  const nameOf = (id: number): string => columnById(table, id).name;
  return {
    kind: 'createIndex',
    table: table.name,
    ifNotExists: false,
    unique: index.unique,
    keys: index.keys.map(({ column, expression, type, descending, nullsFirst }) => ({
      expression: expression ? parseExpression(expression.sql) : { kind: 'column', name: nameOf(column!) },
      collation: isTextual(type) ? (type.collation ?? 'C') : undefined,
      descending,
      nulls: nullsFirst ? 'first' : 'last',
    })),
    include: index.included?.map(nameOf),
    nullsNotDistinct: !index.nullsDistinct,
    where: index.where && parseExpression(index.where.sql),
  };
}

export function copyOf(catalog: Catalog, { table: name, including }: Syntax.Like): TableCopy {
  const fields = catalog.named('type', name)?.type.attributes;
  if (fields) {
    const columns = fields.map((field) => ({ name: field.name, type: writtenType(catalog, field) }));
    return { columns, constraints: [], indexes: [], comments: [] };
  }
  const source = requireRelation(catalog, name, 'table', 'view');
  const nameOf = (id: number): string => columnById(source, id).name;
  const constraints: Syntax.Constraint[] = catalog
    .on('not null', source.id)
    .map((rule) => ({ kind: 'notNull', column: nameOf(rule.column), timing: timingOf(rule) }));
  const indexes: Syntax.CreateIndex[] = [];
  for (const check of including.includes('constraints') ? catalog.on('check', source.id) : []) {
    constraints.push({
      kind: 'check',
      name: check.name,
      condition: parseExpression(check.condition.sql),
      timing: timingOf(check),
    });
  }
  if (source.kind === 'table' && including.includes('indexes')) {
    for (const index of catalog.on('index', source.id).filter(({ hidden }) => !hidden)) {
      const kind = index.constraint === 'unique' ? 'unique' : 'primaryKey';
      if (!index.constraint) indexes.push(copyOfIndex(source, index));
      else
        constraints.push({
          kind,
          columns: index.keys.map(({ column }) => nameOf(column!)),
          nullsNotDistinct: !index.nullsDistinct,
          timing: timingOf(index),
        });
    }
    for (const rule of exclusionsOn(catalog, source))
      constraints.push({ kind: 'exclude', ...exclusionOf(rule), timing: timingOf(rule) });
  }
  const columns = visibleColumns(source);
  return {
    columns: columns.map((column) => copyOfColumn(catalog, column, including)),
    constraints,
    indexes,
    comments: including.includes('comments') ? columns.map((column) => [column.name, column.comment]) : [],
  };
}
