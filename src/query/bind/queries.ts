import { DatabaseError, unsupported } from '../../base/errors.js';
import { mapRows } from '../../runtime/heap.js';
import type { Query, Values } from '../../sql/ast.js';
import { slotOf } from './build.js';
import { unify } from './coerce.js';
import { implicitlyCollated } from './collation.js';
import { withCommonTables } from './common-tables.js';
import { bindOrder, cannotLock, limited, sorted } from './ordering.js';
import { type QueryResult, type Scope } from './scope.js';
import { bindSelect } from './select.js';
import { SET_OPERATIONS, bindSetOperation } from './set-operations.js';
import { Runs } from './shared-rows.js';

/** A query takes about three times as much stack to bind as an expression does. */
const QUERY_DEPTH = 3;

export function bindQueryNode(outer: Scope, query: Query): QueryResult {
  outer.binder.enter(QUERY_DEPTH);
  const runs = new Runs(outer.binder);
  const scope = withCommonTables(outer, query.with, runs);
  const result = query.body.kind === 'select' ? bindSelect(scope, query.body, query) : bindOtherBody(scope, query);
  outer.binder.leave(QUERY_DEPTH);
  return { ...result, relation: runs.around(result.relation) };
}

function bindOtherBody(outer: Scope, query: Query): QueryResult {
  const { body } = query;
  const obstacle = body.kind === 'values' ? 'VALUES' : SET_OPERATIONS;
  if (query.locking.length > 0) throw cannotLock(query.locking[0], obstacle);
  const result = body.kind === 'setOperation' ? bindSetOperation(outer, body) : bindValues(outer, body as Values);
  const outputs = [...result.outputs];
  const scope = outer.clause('ORDER BY', { ranges: [], columns: outputs });
  const order = bindOrder(scope, query.orderBy, outputs);
  if (body.kind === 'setOperation' && order.some((key) => key.value.kind !== 'slot')) {
    throw unsupported(`sorting the result of ${SET_OPERATIONS} by anything but its columns`);
  }
  return {
    relation: limited(scope, sorted(result.relation, order), query, order),
    outputs,
    lockable: body.kind === 'values' ? undefined : { scans: [], obstacle },
  };
}

export function checkRowLengths(rows: readonly (readonly unknown[])[]): void {
  if (rows.some((row) => row.length !== rows[0].length)) {
    throw new DatabaseError('42601', 'the rows of VALUES must all be of the same length');
  }
}

function bindValues(outer: Scope, values: Values): QueryResult {
  const { binder } = outer;
  const scope = outer.clause('VALUES');
  const rows = mapRows(values.rows, (row) =>
    row.flatMap((item) =>
      item.kind === 'star' ? scope.star(item, true).map(({ value }) => value) : [scope.expression(item)],
    ),
  );
  checkRowLengths(rows);
  const columns = rows[0].map((_, i) =>
    unify(
      binder,
      rows.map((row) => row[i]),
      'VALUES',
    ),
  );
  const slots = columns.map(({ type }) => binder.allocate(implicitlyCollated(type)));
  return {
    relation: { kind: 'values', slots, rows: rows.map((_, i) => columns.map(({ exprs }) => exprs[i])) },
    outputs: slots.map((slot, i) => ({ name: `column${i + 1}`, value: slotOf(binder, slot) })),
  };
}
