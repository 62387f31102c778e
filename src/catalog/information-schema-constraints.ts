/** information_schema's views of constraints and assertions. */
import { type Catalog, positionOf } from './catalog.js';
import type { Assertion, Constraint, ForeignKey } from './definitions.js';
import { type Field, type ViewSource, integer, qualified, text, view, yesOrNo } from './information-schema-fields.js';

interface ColumnUsage {
  readonly name: string;
  readonly table: number;
  readonly column: number;
  readonly position?: number;
  readonly positionInKey?: number;
}

interface Clause {
  readonly name: string;
  readonly clause: string;
}

function constraints(catalog: Catalog): Constraint[] {
  return catalog
    .definitions()
    .filter(
      (each): each is Constraint =>
        each.kind === 'check' ||
        each.kind === 'not null' ||
        each.kind === 'foreign key' ||
        (each.kind === 'index' && each.constraint !== undefined),
    );
}

function constraintType(constraint: Constraint): string {
  if (constraint.kind === 'index') return constraint.constraint!.toUpperCase();
  return constraint.kind === 'foreign key' ? 'FOREIGN KEY' : 'CHECK';
}

function columnName(catalog: Catalog, tableId: number, columnId: number): string {
  const table = catalog.get('table', tableId);
  return table.columns[positionOf(table, columnId)].name;
}

function keyColumns(catalog: Catalog): ColumnUsage[] {
  return constraints(catalog).flatMap((constraint): ColumnUsage[] => {
    const { name, table } = constraint;
    if (constraint.kind === 'index') {
      return constraint.keys.map((key, i) => ({ name, table, column: key.column!, position: i + 1 }));
    }
    if (constraint.kind !== 'foreign key') return [];
    const { keys } = catalog.get('index', constraint.parentIndex);
    return constraint.columns.map((column, i) => {
      const positionInKey = keys.findIndex((key) => key.column === constraint.parentColumns[i]) + 1;
      return { name, table, column, position: i + 1, positionInKey };
    });
  });
}

/** For a foreign key these are the referenced columns. */
function usedColumns(catalog: Catalog): ColumnUsage[] {
  return constraints(catalog).flatMap((constraint): ColumnUsage[] => {
    const { name, table } = constraint;
    switch (constraint.kind) {
      case 'index':
        return constraint.keys.map((key) => ({ name, table, column: key.column! }));
      case 'foreign key':
        return constraint.parentColumns.map((column) => ({ name, table: constraint.parent, column }));
      case 'check':
        return constraint.condition.uses.flatMap(({ object, column }) =>
          column !== undefined && catalog.find(object)?.kind === 'table' ? [{ name, table: object, column }] : [],
        );
      case 'not null':
        return [];
    }
  });
}

function clauses(catalog: Catalog): Clause[] {
  return catalog.definitions().flatMap((each): Clause[] => {
    switch (each.kind) {
      case 'check':
        return [{ name: each.name, clause: each.condition.sql }];
      case 'not null':
        return [{ name: each.name, clause: `${columnName(catalog, each.table, each.column)} IS NOT NULL` }];
      case 'domain':
        return each.checks.map(({ name, condition }) => ({ name, clause: condition.sql }));
      default:
        return [];
    }
  });
}

function constraintName<Subject extends { name: string }>(): Field<Subject>[] {
  return qualified('constraint', ({ name }) => name);
}

function tableName<Subject extends { table: number }>(): Field<Subject>[] {
  return qualified('table', ({ table }, catalog) => catalog.get('table', table).name);
}

function timingFields<Subject extends Constraint | Assertion>(): Field<Subject>[] {
  return [
    yesOrNo('is_deferrable', ({ timing }) => timing !== 'not deferrable'),
    yesOrNo('initially_deferred', ({ timing }) => timing === 'deferred' || timing === 'post commit'),
  ];
}

function actionText({ action, atCommit }: ForeignKey['onDelete']): string {
  return action.toUpperCase() + (atCommit ? ' AT COMMIT' : '');
}

export function constraintViews(): Record<string, ViewSource> {
  const usedColumn = text<ColumnUsage>('column_name', (use, catalog) => columnName(catalog, use.table, use.column));
  return {
    table_constraints: view<Constraint>(constraints, [
      ...constraintName<Constraint>(),
      ...tableName<Constraint>(),
      text('constraint_type', constraintType),
      ...timingFields<Constraint>(),
      yesOrNo('enforced', () => true),
      text('nulls_distinct', (each) =>
        each.kind === 'index' && each.constraint === 'unique' ? (each.nullsDistinct ? 'YES' : 'NO') : undefined,
      ),
    ]),
    key_column_usage: view<ColumnUsage>(keyColumns, [
      ...constraintName<ColumnUsage>(),
      ...tableName<ColumnUsage>(),
      usedColumn,
      integer('ordinal_position', ({ position }) => position),
      integer('position_in_unique_constraint', ({ positionInKey }) => positionInKey),
    ]),
    constraint_column_usage: view<ColumnUsage>(usedColumns, [
      ...tableName<ColumnUsage>(),
      usedColumn,
      ...constraintName<ColumnUsage>(),
    ]),
    referential_constraints: view<ForeignKey>(
      (catalog) => catalog.all('foreign key'),
      [
        ...constraintName<ForeignKey>(),
        ...qualified<ForeignKey>('unique_constraint', ({ parentIndex }, catalog) => {
          const index = catalog.get('index', parentIndex);
          return index.constraint && index.name;
        }),
        text('match_option', ({ match }) => (match === 'full' ? 'FULL' : 'NONE')),
        text('update_rule', ({ onUpdate }) => actionText(onUpdate)),
        text('delete_rule', ({ onDelete }) => actionText(onDelete)),
      ],
    ),
    check_constraints: view<Clause>(clauses, [
      ...constraintName<Clause>(),
      text('check_clause', ({ clause }) => clause),
    ]),
    assertions: view<Assertion>(
      (catalog) => catalog.all('assertion'),
      [
        ...constraintName<Assertion>(),
        ...timingFields<Assertion>(),
        yesOrNo('is_post_commit', ({ timing }) => timing === 'post commit'),
        text('check_clause', ({ condition }) => condition.sql),
        text('violation_action', ({ repair }) => repair?.sql),
      ],
    ),
  };
}
