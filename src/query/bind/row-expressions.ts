/** The expressions in the definition of a table or domain. */
import { DatabaseError } from '../../base/errors.js';
import type { Catalog } from '../../catalog/catalog.js';
import type { Column, Table } from '../../catalog/definitions.js';
import type { Expression } from '../../sql/ast.js';
import type { SqlType } from '../../values/types.js';
import type { BoundRowExpression } from '../bound.js';
import { freeSlots } from '../plan-walk.js';
import type { Expr, SlotAllocator } from '../plan.js';
import { slotOf, slotsOf } from './build.js';
import { asBoolean, assign, settle } from './coerce.js';
import { bindDefaultValue, defaultOf } from './defaults.js';
import { bindDomainCondition } from './domains.js';
import { requireImmutable } from './immutability.js';
import type { BindObserver } from './observer.js';
import { rootScope } from './root-scope.js';
import { Level, columnsOf, namesOf } from './scope.js';
import { asExpression } from './stored-sql.js';

export interface RowExpressionOptions {
  /** Only a CHECK may hold subqueries or mention OLD and NEW. Indexes and generated columns must be immutable. */
  readonly purpose?: 'check' | 'index' | 'generated' | 'using';
  readonly assignTo?: SqlType;
  readonly observer?: BindObserver;
}

const CLAUSES = {
  check: 'a CHECK',
  index: 'an index',
  generated: 'a generated column',
  using: 'the USING of a change of type',
};

export function bindRowExpression(
  catalog: Catalog,
  table: Table,
  sql: string | Expression,
  { purpose, assignTo, observer }: RowExpressionOptions = {},
): BoundRowExpression {
  const root = rootScope(catalog, observer);
  const { binder } = root;
  const clause = purpose ? CLAUSES[purpose] : "a table's expression";
  const rowSlots = binder.allocateRow(table.columns);
  const row = slotsOf(binder, rowSlots);
  const oldSlots = purpose === 'check' ? binder.allocateRow(table.columns) : undefined;

  // OLD and NEW have a level to themselves, whose count of reads tells whether they were mentioned.
  const transition = new Level();
  const ranges = oldSlots && [
    { name: 'old', columns: columnsOf(table, slotsOf(binder, oldSlots)) },
    { name: 'new', columns: columnsOf(table, row) },
  ];
  const scope = root
    .inner({ names: { ranges: ranges ?? [], columns: [] }, level: transition, barsAggregates: clause })
    .inner({
      names: namesOf({ name: table.name, columns: columnsOf(table, row) }),
      level: new Level(),
      barsAggregates: clause,
      barsSubqueries: purpose === undefined || purpose === 'check' ? undefined : clause,
    });

  let value = scope.expression(asExpression(sql));
  if (purpose === 'check') value = asBoolean(binder, value, 'CHECK');
  value = assignTo ? assign(binder, value, assignTo, 'the column') : settle(binder, value);
  if (purpose === 'index' || purpose === 'generated') requireImmutable(value, clause);
  if (purpose === 'generated') {
    const read = freeSlots(value);
    const other = table.columns.find((column, i) => column.generated && read.has(rowSlots[i]));
    if (other) throw new DatabaseError('42P17', `a generated column cannot use the generated column "${other.name}"`);
  }
  return { slots: binder.slots, rowSlots, oldSlots: transition.columnReads > 0 ? oldSlots : undefined, value };
}

/** The column's identity, else its default, else its domain's, else NULL. The column need not be in `table` yet. */
export function bindDefault(catalog: Catalog, table: Table, column: Column): BoundRowExpression {
  const scope = rootScope(catalog);
  const rowSlots = scope.binder.allocateRow(table.columns);
  const value =
    column.default && !column.identity
      ? bindDefaultValue(scope, asExpression(column.default.sql), column.type, `column "${column.name}"`)
      : defaultOf(scope, column);
  return { slots: scope.binder.slots, rowSlots, value };
}

export function bindDefaultExpression(
  catalog: Catalog,
  sql: string | Expression,
  type: SqlType,
  observer?: BindObserver,
): { slots: SlotAllocator; value: Expr } {
  const scope = rootScope(catalog, observer);
  return { slots: scope.binder.slots, value: bindDefaultValue(scope, asExpression(sql), type, 'the column') };
}

/** The one row slot is VALUE. */
export function bindDomainCheck(
  catalog: Catalog,
  type: SqlType,
  sql: string | Expression,
  observer?: BindObserver,
): BoundRowExpression {
  const scope = rootScope(catalog, observer);
  const { binder } = scope;
  const slot = binder.allocate(type);
  const value = bindDomainCondition(scope, slotOf(binder, slot), asExpression(sql));
  return { slots: binder.slots, rowSlots: [slot], value };
}
