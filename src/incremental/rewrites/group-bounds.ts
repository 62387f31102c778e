/**
 * Takes out of a grouping what a table's row adds to it, where each group has one such row, and joins that row afterwards.
 *
 *     FROM budget b JOIN cost c … GROUP BY b.id, b.amount HAVING SUM(c.amount) > b.amount
 *     FROM (… GROUP BY b.id) totals JOIN budget b USING (id) WHERE totals.sum > b.amount
 *
 * In the first, a new amount moves all the budget's rows to another group. In the second it is compared with one stored total.
 */
import type { Catalog } from '../../catalog/catalog.js';
import { tableLayout } from '../../catalog/table-layout.js';
import { compare, sidesOf } from '../../query/plan-build.js';
import { conjoin, hasSubquery, relabel, slotExpr, substitute } from '../../query/plan-walk.js';
import type { Aggregate, Binding, Expr, Relation, Scan, Slot, SlotAllocator } from '../../query/plan.js';
import { domainOf } from '../../query/properties/equality.js';
import { readsAny, readsOnly } from '../../query/properties/reads.js';
import { flatten, flattenJoin } from '../shapes.js';
import { summableInput } from '../summaries/summary-plan.js';
import { isPlainExtreme, scansOf, withoutProjections } from './joins.js';

/** The group key that equals the slot in every row. */
function groupFor(slots: SlotAllocator, { groups, input }: Aggregate, slot: Slot): Binding | undefined {
  const isRead = (value: Expr, of: Slot): boolean => value.kind === 'slot' && value.slot === of;
  const equals = (flattenJoin(input)?.conditions ?? [])
    .filter((each) => each.kind === 'compare' && domainOf(each.as) === domainOf(slots.types[slot]))
    .flatMap(sidesOf)
    .flatMap(([one, other]) => (isRead(one, slot) && other.kind === 'slot' ? other.slot : []));
  return [slot, ...equals]
    .flatMap((each) => groups.filter(({ value }) => isRead(value, each)))
    .find(({ value }) => domainOf(value.type) === domainOf(slots.types[slot]));
}

function joinedAfterwards(
  catalog: Catalog,
  slots: SlotAllocator,
  aggregate: Aggregate,
  scan: Scan,
): Relation | undefined {
  const { keyPositions } = tableLayout(catalog, scan.table);
  const keys = keyPositions.map((position) => groupFor(slots, aggregate, scan.slots[position]));
  if (!keys.every((key) => key !== undefined)) return undefined;
  const own = new Set(scan.slots);
  const isOfRow = (value: Expr): boolean => !hasSubquery(value) && readsAny(value, own) && readsOnly(value, own);
  const groups = aggregate.groups.filter((group) => keys.includes(group) || !isOfRow(group.value));
  const calls = aggregate.calls.filter((call) => !isPlainExtreme(call) || !isOfRow(call.args[0]));
  const taken = [
    ...aggregate.groups.filter((group) => !groups.includes(group)),
    ...aggregate.calls.flatMap((call) =>
      calls.includes(call) ? [] : { slot: call.slot, value: relabel(call.args[0], slots.types[call.slot]) },
    ),
  ];
  if (taken.length === 0 || calls.length === 0) return undefined;

  const right: Scan = { ...scan, slots: scan.slots.map((slot) => slots.allocate(slots.types[slot])) };
  const renamed = new Map(scan.slots.map((slot, i) => [slot, slotExpr(slots, right.slots[i])]));
  const on = keys.map(({ slot }, i) =>
    compare('=', slotExpr(slots, right.slots[keyPositions[i]]), slotExpr(slots, slot)),
  );
  const totals = { ...aggregate, groups, calls };
  const left = withoutBounds(catalog, slots, totals) ?? totals;
  return {
    kind: 'project',
    input: { kind: 'join', type: 'inner', left, right, on: conjoin(on) },
    bindings: taken.map(({ slot, value }) => ({ slot, value: substitute(value, renamed) })),
  };
}

export function withoutBounds(catalog: Catalog, slots: SlotAllocator, node: Relation): Relation | undefined {
  if (node.kind !== 'aggregate' || flatten(node.input) || !summableInput(catalog, slots, node)) return undefined;
  const aggregate = withoutProjections(node);
  for (const { scan, padded } of scansOf(aggregate.input, false)) {
    const restated = padded ? undefined : joinedAfterwards(catalog, slots, aggregate, scan);
    if (restated) return restated;
  }
  return undefined;
}
