/**
 * Restates window functions as correlated subqueries, for which there are summaries and probes.
 *
 *   SUM(amount) OVER (PARTITION BY account ORDER BY at)
 *   (SELECT SUM(u.amount) FROM txn u WHERE u.account IS NOT DISTINCT FROM t.account AND key(u.at) <= key(t.at))
 *
 * The window's input is put under a union of one branch, which computes those keys. The planner takes it as one member,
 * so that a range summary can hold its rows. A window that cannot be restated stays, and a probe reads its partition.
 */
import type { Catalog } from '../../catalog/catalog.js';
import { resolveAggregate } from '../../functions/aggregates.js';
import { resolveOperator } from '../../functions/index.js';
import { compare, count, filtered } from '../../query/plan-build.js';
import { cloneRelation, freeSlots, hasSubquery, slotExpr, substitute, visibleSlots } from '../../query/plan-walk.js';
import type {
  AggregateCall,
  Binding,
  Expr,
  FrameBound,
  Relation,
  Slot,
  SlotAllocator,
  Window,
  WindowCall,
} from '../../query/plan.js';
import { isOrderless, seesTies } from '../../query/properties/determinism.js';
import { domainOf } from '../../query/properties/equality.js';
import { mostRows } from '../../query/properties/keys.js';
import { neverNullSlots } from '../../query/properties/nulls.js';
import { identityOf } from '../../query/properties/reads.js';
import { Interval } from '../../values/interval.js';
import { BIGINT, BOOLEAN } from '../../values/types.js';
import { canEncode, sortKey } from '../ranges/sort-key.js';
import { isSummable } from '../shapes.js';

function wholeNumber(value: Expr | undefined): number | undefined {
  return value?.kind === 'constant' && typeof value.value === 'number' && value.value >= 0 ? value.value : undefined;
}

/** The rows of a frame, or those that `lag` and its kin take their value from. */
interface Reach {
  /** Comparisons of another row's place with the current row's. */
  readonly tests: readonly { readonly operator: '<' | '<=' | '>' | '>='; readonly shift?: (place: Expr) => Expr }[];
  /** Set if only some of those rows are taken, counting from one end. */
  readonly first?: { readonly descending: boolean; readonly skip: number; readonly count: number };
}

/** How far a bound of a ROWS frame lies from the current row. */
function rowsAway({ position, offset }: FrameBound): number | undefined {
  const distance = position.startsWith('unbounded') ? Infinity : position === 'current row' ? 0 : wholeNumber(offset);
  return distance && position.endsWith('preceding') ? -distance : distance;
}

function rowsBetween(start: number | undefined, end: number | undefined): Reach | undefined {
  if (start === undefined || end === undefined || start > end) return undefined;
  if (start === -Infinity && end === Infinity) return { tests: [] };
  if (start < 0 && end > 0) return undefined;
  const descending = end <= 0;
  const [near, far] = descending ? [-end, -start] : [start, end];
  const tests = [{ operator: near === 0 ? (descending ? '<=' : '>=') : descending ? '<' : '>' }] as const;
  if (far === Infinity) return near <= 1 ? { tests } : undefined;
  return { tests, first: { descending, skip: Math.max(near - 1, 0), count: far - near + 1 } };
}

/** A RANGE frame with an offset compares the one ordering value itself, which must not be NULL. */
function rangeWithOffset({ order: [key] }: Window, { start, end }: WindowCall['frame']): Reach | undefined {
  const tests: Reach['tests'][number][] = [];
  for (const bound of [start, end]) {
    const { position, offset } = bound;
    if (position.startsWith('unbounded')) continue;
    const operator = (bound === start) !== key.descending ? '>=' : '<=';
    if (!offset) {
      tests.push({ operator });
      continue;
    }
    const callee = resolveOperator((position === 'preceding') !== key.descending ? '-' : '+', [
      key.value.type,
      offset.type,
    ]);
    const isPlain = [key.value, offset].every((arg, i) => domainOf(arg.type) === domainOf(callee.parameters[i]));
    if (offset.kind !== 'constant' || !isPlain || /^(real|double|time)$/.test(key.value.type.kind)) return undefined;
    if (domainOf(callee.result) !== domainOf(key.value.type)) return undefined;
    // Adding a month can put a later moment earlier, but the edge of a frame never moves back.
    if (offset.value instanceof Interval && offset.value.months !== 0) return undefined;
    tests.push({ operator, shift: (place) => ({ kind: 'call', type: callee.result, callee, args: [place, offset] }) });
  }
  return { tests };
}

function reachOf(window: Window, call: WindowCall): Reach | undefined {
  const { callee, args, frame } = call;
  const isWhole = frame.start.position === 'unbounded preceding' && !frame.exclude;
  switch (callee) {
    case 'row_number':
      return rowsBetween(-Infinity, 0);
    case 'rank':
      return rowsBetween(-Infinity, -1);
    case 'lag':
    case 'lead': {
      const distance = args.length > 1 ? wholeNumber(args[1]) : 1;
      const away = distance && callee === 'lag' ? -distance : distance;
      return rowsBetween(away, away);
    }
    case 'first_value':
      return isWhole && !frame.end.offset ? { tests: [], first: { descending: false, skip: 0, count: 1 } } : undefined;
    case 'last_value':
      return isWhole && frame.end.position === 'unbounded following'
        ? { tests: [], first: { descending: true, skip: 0, count: 1 } }
        : undefined;
  }
  if (typeof callee === 'string' || frame.exclude || !isSummable({ ...call, callee, distinct: false, order: [] }))
    return undefined;
  if (frame.start.offset || frame.end.offset) {
    if (frame.unit !== 'rows') return frame.unit === 'range' ? rangeWithOffset(window, frame) : undefined;
  } else if (frame.unit !== 'rows') {
    const tests = [
      ...(frame.start.position === 'current row' ? (['>='] as const) : []),
      ...(frame.end.position === 'current row' ? (['<='] as const) : []),
    ];
    return { tests: window.order.length === 0 ? [] : tests.map((operator) => ({ operator })) };
  }
  return rowsBetween(rowsAway(frame.start), rowsAway(frame.end));
}

/** Restates a stack of windows, given the topmost. */
export function asSubqueries(catalog: Catalog, slots: SlotAllocator, top: Window): Relation | undefined {
  const windows = [top];
  for (let below = top.input; below.kind === 'window'; below = below.input) windows.push(below);
  const { input } = windows.at(-1)!;
  if (freeSlots(input).size > 0 || !isOrderless(input)) return undefined;
  const own = visibleSlots(input);
  const neverNull = neverNullSlots(catalog, input);

  const computed = new Map<string, Binding>();
  const columnFor = (value: Expr): Expr => {
    if (value.kind === 'slot') return value;
    const name = `${domainOf(value.type)} ${identityOf(value)}`;
    if (!computed.has(name)) computed.set(name, { slot: slots.allocate(value.type), value });
    return slotExpr(slots, computed.get(name)!.slot);
  };
  const planned = [];
  for (const window of windows) {
    const keys = [...window.partition, ...window.order.map(({ value }) => value)];
    const operands = window.calls.flatMap(({ args, filter }) => (filter ? [...args, filter] : args));
    if (
      !keys.every(canEncode) ||
      [...keys, ...operands].some(
        (value) => hasSubquery(value) || [...freeSlots(value)].some((slot) => !own.includes(slot)),
      )
    )
      return undefined;
    const isTotal = mostRows(catalog, slots, input, keys) <= 1;
    for (const call of window.calls) {
      const reach = reachOf(window, call);
      if (!reach || (seesTies(call) && !isTotal)) return undefined;
      const byValue =
        call.frame.unit === 'range' &&
        typeof call.callee !== 'string' &&
        (call.frame.start.offset ?? call.frame.end.offset);
      const [first] = window.order;
      if (byValue && !(first.value.kind === 'slot' && neverNull.has(first.value.slot))) return undefined;
      const isOrdered = reach.tests.length > 0 || reach.first;
      const place = !isOrdered ? undefined : byValue ? first.value : columnFor(sortKey(window.order));
      planned.push({ call, reach, place, partition: window.partition.map(columnFor) });
    }
  }

  const rows =
    computed.size === 0 && planned.every(({ place }) => !place)
      ? input
      : asOneMember(slots, input, [...computed.values()]);
  const bindings = planned.map(({ call, reach, place, partition: keys }): Binding => {
    const subquery = (): { relation: Relation; inner: (value: Expr) => Expr } => {
      const { relation, renamed } = cloneRelation(rows, slots);
      const moved = new Map([...renamed].map(([from, to]) => [from, slotExpr(slots, to)]));
      const inner = (value: Expr): Expr => substitute(value, moved);
      const isPresent = (value: Expr): boolean => value.kind === 'slot' && neverNull.has(value.slot);
      const reached = filtered(relation, [
        ...keys.map((value) => compare(isPresent(value) ? '=' : 'same', inner(value), value)),
        ...reach.tests.map(({ operator, shift }) => compare(operator, inner(place!), shift?.(place!) ?? place!)),
      ]);
      if (!reach.first) return { relation: reached, inner };
      const { descending, skip, count: most } = reach.first;
      const sorted: Relation = {
        kind: 'sort',
        input: reached,
        keys: [{ value: inner(place!), descending, nullsFirst: descending }],
      };
      return {
        relation: { kind: 'limit', input: sorted, count: count(most), offset: skip > 0 ? count(skip) : undefined },
        inner,
      };
    };
    return { slot: call.slot, value: valueOf(slots, call, subquery) };
  });
  return { kind: 'project', input: rows, bindings };
}

/** The same slots, and the `computed` ones. */
function asOneMember(slots: SlotAllocator, input: Relation, computed: readonly Binding[]): Relation {
  const columns = [...visibleSlots(input).map((slot) => ({ slot, value: slotExpr(slots, slot) })), ...computed];
  const { relation, renamed } = cloneRelation(input, slots);
  const moved = new Map<Slot, Expr>([...renamed].map(([from, to]) => [from, slotExpr(slots, to)]));
  const outputs = columns.map(({ value }) => substitute(value, moved));
  return { kind: 'union', slots: columns.map(({ slot }) => slot), branches: [{ relation, outputs }] };
}

function valueOf(
  slots: SlotAllocator,
  call: WindowCall,
  subquery: () => { relation: Relation; inner: (value: Expr) => Expr },
): Expr {
  const { callee, args, filter } = call;
  const type = slots.types[call.slot];
  const { relation, inner } = subquery();
  if (typeof callee === 'string' && callee !== 'row_number' && callee !== 'rank') {
    const found: Expr = { kind: 'scalar', type, query: relation, output: inner(args[0]) };
    if (args.length < 3) return found;
    return {
      kind: 'case',
      type,
      args: [{ kind: 'exists', type: BOOLEAN, query: subquery().relation }, found, args[2]],
    };
  }
  const total: AggregateCall = {
    slot: slots.allocate(type),
    callee: typeof callee === 'string' ? resolveAggregate('count', []) : callee,
    args: args.map(inner),
    filter: filter && inner(filter),
    distinct: false,
    order: [],
  };
  const query: Relation = { kind: 'aggregate', input: relation, groups: [], calls: [total] };
  const value: Expr = { kind: 'scalar', type, query, output: slotExpr(slots, total.slot) };
  return callee === 'rank'
    ? { kind: 'call', type, callee: resolveOperator('+', [BIGINT, BIGINT]), args: [value, count(1)] }
    : value;
}
