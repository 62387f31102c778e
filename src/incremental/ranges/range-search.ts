/** A search of a range summary, as an operator of a physical plan. */
import { invariant } from '../../base/errors.js';
import type { Catalog } from '../../catalog/catalog.js';
import { tableLayout } from '../../catalog/table-layout.js';
import { evaluateAll, restore } from '../../query/compile/rows.js';
import type { Evaluator, RowSource } from '../../query/execution.js';
import { visibleSlots } from '../../query/plan-walk.js';
import type { Expr, Relation } from '../../query/plan.js';
import type { Plan } from '../../query/planner/physical.js';
import { scansIn } from '../../query/properties/reads.js';
import type { Row, Value } from '../../values/types.js';
import type { Search } from './range-plan.js';
import { RangeReader } from './range-reader.js';
import type { RangeSummary } from './range-summary.js';
import { type Subject, MAY_BE } from './range-test.js';

const ROWS_FOUND = 4;
const SEARCH_COST = 100;

/** It gives the rows that may pass the search's conditions. `summaryOf` is asked only once the plan runs. */
export function searchOperator(
  catalog: Catalog,
  relation: Relation,
  { plan, keys, test, places, stored, direction }: Search,
  summaryOf: (signature: string) => RangeSummary,
  onChosen: () => void,
): Plan {
  const [{ table, before }] = scansIn(relation);
  const tableRows = relation.kind === 'scan' ? tableLayout(catalog, table) : undefined;
  const visible = visibleSlots(relation);
  const compile = (value: (e: Expr) => Evaluator): RowSource => {
    onChosen();
    const keyValues = keys.map(value);
    const outerValues = test.outers.map(value);
    return (execution) => {
      const state = before ? execution.before : execution.reader;
      const summary = summaryOf(plan.signature);
      const { layout } = summary;
      const outers: (Value | undefined)[] = [];
      let current: Row = [];
      const subject: Subject = {
        column: (position) => layout.span(current, places[position]),
        outer: (position) =>
          outers[position] === undefined ? (outers[position] = outerValues[position](execution)) : outers[position],
        prefix: (shortcut, call, partition, bound) =>
          RangeReader.of(summaryOf(shortcut.name!), shortcut.before ? execution.before : execution.reader).prefixSpan(
            call,
            partition,
            bound,
          ),
      };
      const next = RangeReader.of(summary, state).search(
        evaluateAll(keyValues, execution),
        direction === 'backward',
        (entry) => {
          current = entry;
          return (test.outcomes(subject) & MAY_BE.true) !== 0;
        },
      );
      return () => {
        const leaf = next();
        if (!leaf) return false;
        let row: Row | undefined = leaf.slice(layout.storedAt, layout.rowsAt);
        if (tableRows) row = state.get(tableRows, tableRows.keyOf(visible.map((slot) => row![stored.indexOf(slot)])));
        invariant(row, 'a range summary has a leaf without a row');
        restore(execution.slots, visible, row);
        return true;
      };
    };
  };
  const estimate = { rows: ROWS_FOUND, cost: SEARCH_COST, setup: 0, scans: 0, ordered: direction !== undefined };
  return { ...estimate, kind: 'custom', reads: `stored ranges of "${table.name}"`, compile };
}
