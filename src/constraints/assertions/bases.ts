/** An offender's basis: values that change whenever something that it is computed from does. See offences.ts. */
import type { Catalog } from '../../catalog/catalog.js';
import {
  aggregateCall,
  cloneExpr,
  compare,
  filtered,
  internalCall,
  isEquality,
  not,
  onEveryRound,
  rewrite,
  totalOf,
} from '../../query/plan-build.js';
import { sortUnder, spellingOf } from '../../query/meaning/orders.js';
import { conjuncts, slotExpr, visibleSlots, visitPlan } from '../../query/plan-walk.js';
import type {
  Aggregate,
  AggregateCall,
  Expr,
  Relation,
  Slot,
  SlotAllocator,
  Window,
  WindowCall,
  WindowFunction,
} from '../../query/plan.js';
import { splitCondition } from '../../query/planner/conditions.js';
import { keyOf, mostRows } from '../../query/properties/keys.js';
import { readsAny, readsOf } from '../../query/properties/reads.js';
import { DAY } from '../../values/calendar.js';
import { hasher, isComparable } from '../../values/compare.js';
import { crypto } from '../../values/crypto.js';
import { Decimal } from '../../values/decimal.js';
import { type Integer, multiplyExact } from '../../values/integer.js';
import { formatValue } from '../../values/text-form.js';
import { BOOLEAN, SqlArray, type SqlType, type Value } from '../../values/types.js';

/** A date on the scale of timestamps, even if it is later than the last of them. */
export function midnightOf(days: number): Integer {
  return Number.isFinite(days) ? multiplyExact(days, DAY) : days;
}

/** The same for equal values, and for a value before and after its column has been given a wider type. */
export function normalText(type: SqlType, value: Value): string | null {
  if (value === null) return null;
  if (value instanceof Decimal) return value.trimScale().toString();
  if (type.kind === 'date') return String(midnightOf(value as number));
  if (value instanceof SqlArray) {
    const elements = value.elements.map((element) => normalText(type.element!, element));
    return JSON.stringify([value.lengths, value.lowerBounds, elements]);
  }
  return isComparable(type) ? String(hasher(type)(value)) : formatValue(type, value);
}

const TAKES_ONE_ROW = new Set<WindowFunction>(['lag', 'lead', 'first_value', 'last_value', 'nth_value']);
const FINGERPRINT_BYTES = 6;
const FALSE: Expr = { kind: 'constant', type: BOOLEAN, value: false };

/** A number for each row. Their sum stands for a set of rows, in any order. */
function fingerprintOf(values: readonly Expr[]): Expr {
  const apply = (...row: Value[]): Value => {
    const text = JSON.stringify(row.map((value, i) => normalText(values[i].type, value)));
    return Decimal.fromInteger(crypto().createHash('sha256').update(text).digest().readUIntBE(0, FINGERPRINT_BYTES));
  };
  const facts = { keepsEquality: values.every(({ type }) => isComparable(type)) || undefined };
  return internalCall('fingerprint', values, { kind: 'numeric', precision: 15, scale: 0 }, apply, {
    strict: false,
    facts,
  });
}

interface Term {
  readonly condition: Expr;
  /** False within an outer join, whose rows need not meet it. */
  readonly holds: boolean;
}

/** The nodes that a row passes, back to those that hide their inputs. */
function nodesOn(relation: Relation, isPadded = false): { node: Relation; isPadded: boolean }[] {
  const own = { node: relation, isPadded };
  if (relation.kind === 'join') {
    const { left, right, type } = relation;
    return [...nodesOn(left, isPadded || type === 'full'), ...nodesOn(right, isPadded || type !== 'inner'), own];
  }
  return 'input' in relation && relation.kind !== 'aggregate' ? [...nodesOn(relation.input, isPadded), own] : [own];
}

export function termsOn(relation: Relation): Term[] {
  return nodesOn(relation).flatMap(({ node, isPadded }) => {
    if (node.kind !== 'join' && node.kind !== 'filter') return [];
    const holds = !isPadded && (node.kind === 'filter' || node.type === 'inner');
    return splitCondition(node.kind === 'join' ? node.on : node.condition).map((condition) => ({ condition, holds }));
  });
}

/** IN, unlike `> ANY`, takes nothing from the rows that do not match. */
function isMembership(value: Expr): value is Extract<Expr, { kind: 'any' }> {
  return value.kind === 'any' && conjuncts(value.test).every(isEquality);
}

type Union = Extract<Relation, { kind: 'union' }>;

/** A slot that stands for an aggregate or a union in any copy of it that has more. */
function handleOf(node: Aggregate | Union): Slot | undefined {
  return node.kind === 'union' ? node.slots.at(0) : (node.groups.at(0) ?? node.calls.at(0))?.slot;
}

export class Bases {
  /** By `handleOf`, the calls and the columns that a node needs besides its own. */
  readonly #addedCalls = new Map<Slot | undefined, AggregateCall[]>();
  readonly #addedColumns = new Map<Slot | undefined, { slot: Slot; values: readonly Expr[] }>();
  readonly #definitions = new Map<Slot, Expr>();
  readonly #calls = new Map<Slot, { call: AggregateCall; aggregate: Aggregate }>();
  readonly #windowCalls = new Map<Slot, { call: WindowCall; window: Window }>();
  /** By the slot of a window's first call. */
  readonly #addedWindowCalls = new Map<Slot, WindowCall[]>();
  readonly #ofSlots = new Map<Slot, Expr[]>();

  constructor(
    private readonly catalog: Catalog,
    private readonly slots: SlotAllocator,
    root: Relation,
    /** The slots that stand for themselves by their spelling. Any other is the same as an equal value. */
    private readonly spelled: readonly Slot[] = [],
  ) {
    visitPlan(root, {
      expr: (e) => e.kind === 'let' && this.#definitions.set(e.slot, e.args[0]),
      relation: (node) => {
        for (const { slot, value } of node.kind === 'project' ? node.bindings : []) this.#definitions.set(slot, value);
        for (const call of node.kind === 'aggregate' ? node.calls : [])
          this.#calls.set(call.slot, { call, aggregate: node as Aggregate });
        if (node.kind === 'window')
          for (const call of node.calls) this.#windowCalls.set(call.slot, { call, window: node });
      },
    });
  }

  /** The relation with the calls and columns that its bases read. */
  extended(relation: Relation): Relation {
    return rewrite(relation, (node) => {
      if (node.kind === 'aggregate') {
        const more = this.#addedCalls.get(handleOf(node));
        const isLacking = ({ slot }: AggregateCall): boolean => !node.calls.some((call) => call.slot === slot);
        return more && { ...node, calls: [...node.calls, ...more.filter(isLacking)] };
      }
      if (node.kind === 'window') {
        const more = this.#addedWindowCalls.get(node.calls[0]?.slot);
        const isLacking = ({ slot }: WindowCall): boolean => !node.calls.some((call) => call.slot === slot);
        return more && { ...node, calls: [...node.calls, ...more.filter(isLacking)] };
      }
      const column = node.kind === 'union' && this.#addedColumns.get(handleOf(node));
      if (!column || node.slots.includes(column.slot)) return false;
      const branches = node.branches.map((branch, i) => ({
        ...branch,
        outputs: [...branch.outputs, column.values[i]],
      }));
      return { ...node, slots: [...node.slots, column.slot], branches };
    });
  }

  /** Values that change whenever something that the value is computed from does. */
  #of(value: Expr): Expr[] {
    if (value.kind === 'slot') {
      if (!this.#ofSlots.has(value.slot)) this.#ofSlots.set(value.slot, this.#ofSlot(value));
      return this.#ofSlots.get(value.slot)!;
    }
    if (!('query' in value)) return 'args' in value ? [...new Set(value.args.flatMap((arg) => this.#of(arg)))] : [];
    const matches = isMembership(value) ? not(compare('same', value.test, FALSE)) : undefined;
    const read = value.kind === 'scalar' ? [value.output] : value.kind === 'any' ? [value.test] : [];
    const call = this.#sumOver(value.query, read, matches);
    return [...this.#askedBy(value), totalOf(this.slots, this.extended(value.query), call), ...this.#missedBy(value)];
  }

  #missedBy(subquery: Expr): Expr[] {
    if (subquery.kind === 'exists') return this.#ofNearMiss(subquery.query, []);
    return isMembership(subquery) ? this.#ofNearMiss(subquery.query, conjuncts(subquery.test)) : [];
  }

  /**
   * A subquery that looks up one row or group, and then tests it, is computed from that one even if it fails the test.
   * `tests` are further conditions on the query's rows.
   */
  #ofNearMiss(query: Relation, tests: readonly Expr[]): Expr[] {
    const { catalog, slots } = this;
    const own = new Set(visibleSlots(query));
    const readsTotal = (value: Expr): boolean =>
      readsOf(value).some(
        (slot) => own.has(slot) && (this.#calls.has(slot) || readsTotal(this.#definitions.get(slot) ?? FALSE)),
      );
    const looksUp = (term: Expr): boolean => isEquality(term) && !readsTotal(term);
    const failed = tests.filter((term) => !looksUp(term));
    const untested = (node: Relation): Relation => {
      if (node.kind === 'project' || node.kind === 'sort') return { ...node, input: untested(node.input) };
      if (node.kind !== 'filter') return node;
      const terms = splitCondition(node.condition);
      failed.push(...terms.filter((term) => !looksUp(term)));
      return filtered(untested(node.input), terms.filter(looksUp));
    };
    const found = filtered(untested(query), tests.filter(looksUp));
    if (failed.length === 0 || mostRows(catalog, slots, found, []) > 1) return [];
    const call = this.#sumOver(found, failed, undefined);
    return [totalOf(slots, this.extended(found), call)];
  }

  /** What a subquery takes from the row, which its own rows do not show if there are none. */
  #askedBy(subquery: Expr): Expr[] {
    return readsOf(subquery).flatMap((slot) => this.#of(slotExpr(this.slots, slot)));
  }

  /** The basis of a relation's rows. The `sides` of a comparison are free to change. */
  ofRows(rows: Relation, terms: readonly Expr[], read: readonly Expr[], sides: readonly Expr[] = []): Expr[] {
    const ofTerm = (term: Expr): Expr[] =>
      term.kind === 'not' && (term.args[0].kind === 'exists' || isMembership(term.args[0]))
        ? [...this.#askedBy(term), ...this.#missedBy(term.args[0])]
        : this.#of(term);
    const used = new Set([...terms, ...read, ...sides].flatMap((value) => readsOf(value)));
    for (const slot of used) for (const each of readsOf(this.#definitions.get(slot) ?? FALSE)) used.add(each);
    const hidden = nodesOn(rows).flatMap(({ node }) => this.#behind(node, used));
    return [...new Set([...read.flatMap((value) => this.#of(value)), ...terms.flatMap(ofTerm), ...hidden])];
  }

  /**
   * The basis of what a node hides: the members of a group whose totals are not `used`, a set operation's branches,
   * the last steps that lead to a recursion's row, the row that an outer join has rejected, and what LIMIT
   * or DISTINCT ON chose a row by.
   */
  #behind(node: Relation, used: ReadonlySet<Slot>): Expr[] {
    const { slots } = this;
    if (node.kind === 'aggregate') {
      const isBare = node.groups.length > 0 && !node.calls.some(({ slot }) => used.has(slot));
      return isBare ? [this.#withCall(node, this.#sumOver(node.input, [], undefined))] : [];
    }
    if (node.kind === 'distinct' || node.kind === 'limit') {
      const order = (sortUnder(node.input)?.keys ?? []).map(({ value }) => value);
      return [...(node.kind === 'distinct' ? node.keys : []), ...order].flatMap((key) => this.#of(key));
    }
    if (node.kind === 'union' && node.slots.length > 0) {
      const values = node.branches.map(({ relation, outputs }) =>
        this.#fingerprintOn(
          relation,
          outputs.filter((_, i) => used.has(node.slots[i])),
        ),
      );
      const column = this.#addedColumns.get(handleOf(node)) ?? { slot: slots.allocate(values[0].type), values };
      this.#addedColumns.set(handleOf(node), column);
      return [slotExpr(slots, column.slot)];
    }
    if (node.kind === 'join' && (node.type === 'left' || node.type === 'full')) {
      const padded = node.type === 'full' ? [node.right, node.left] : [node.right];
      return padded.flatMap((side) => this.#ofNearMiss(side, splitCondition(node.on)));
    }
    if (node.kind !== 'except' && node.kind !== 'intersect' && node.kind !== 'recursive') return [];
    return node.branches.flatMap(({ relation, outputs }, side) => {
      const alike = outputs.flatMap((output, i) =>
        isComparable(output.type) ? compare('same', slotExpr(slots, node.slots[i]), output) : [],
      );
      if (node.kind === 'except' && side === 1) return this.#ofNearMiss(relation, alike);
      const call = this.#sumOver(relation, [], undefined);
      const rows = this.extended(filtered(relation, alike));
      return totalOf(slots, node.kind === 'recursive' ? onEveryRound(slots, node, rows) : rows, call);
    });
  }

  #withCall(aggregate: Aggregate, call: AggregateCall): Expr {
    const handle = handleOf(aggregate);
    this.#addedCalls.set(handle, [...(this.#addedCalls.get(handle) ?? []), call]);
    return slotExpr(this.slots, call.slot);
  }

  #ofSlot(read: Extract<Expr, { kind: 'slot' }>): Expr[] {
    const definition = this.#definitions.get(read.slot);
    if (definition) return this.#of(definition);
    const { call, aggregate } = this.#calls.get(read.slot) ?? {};
    if (!call || !aggregate) return this.#ofWindowCall(read);
    const operands = [...call.args, ...call.order.map(({ value }) => value)];
    return [this.#withCall(aggregate, this.#sumOver(aggregate.input, operands, call.filter))];
  }

  /** A window's result comes from its partition: from the rows of a frame, from one other row, or from a position. */
  #ofWindowCall(read: Extract<Expr, { kind: 'slot' }>): Expr[] {
    const { slots } = this;
    const { call, window } = this.#windowCalls.get(read.slot) ?? {};
    if (!call || !window) return [this.spelled.includes(read.slot) ? spellingOf(read) : read];
    const adding = (added: WindowCall): Expr => {
      const handle = window.calls[0].slot;
      this.#addedWindowCalls.set(handle, [...(this.#addedWindowCalls.get(handle) ?? []), added]);
      return slotExpr(slots, added.slot);
    };
    const place = [...window.partition, ...window.order.map(({ value }) => value)].flatMap((value) => this.#of(value));
    if (typeof call.callee !== 'string') {
      const { slot, callee, args, filter } = this.#sumOver(window.input, call.args, call.filter);
      return [...place, adding({ slot, callee, args, filter, frame: call.frame })];
    }
    if (!TAKES_ONE_ROW.has(call.callee)) return [...place, read];
    const [value, ...others] = call.args;
    const row = this.#fingerprintOn(window.input, [value]);
    const distance = others.slice(0, 1).map((each) => cloneExpr(each, slots));
    const taken = adding({ ...call, slot: slots.allocate(row.type), args: [row, ...distance] });
    return [...place, taken, ...others.flatMap((each) => this.#of(each))];
  }

  #fingerprintOn(rows: Relation, read: readonly Expr[]): Expr {
    const { catalog, slots } = this;
    const own = new Set(visibleSlots(rows));
    const key = (keyOf(catalog, slots, rows) ?? []).map((slot) => slotExpr(slots, slot));
    const terms = termsOn(rows).flatMap(({ condition }) => (readsAny(condition, own) ? condition : []));
    return fingerprintOf([...key, ...this.ofRows(rows, terms, read)].map((value) => cloneExpr(value, slots)));
  }

  #sumOver(rows: Relation, read: readonly Expr[], filter: Expr | undefined): AggregateCall {
    const { slots } = this;
    const fingerprint = this.#fingerprintOn(rows, filter ? [...read, filter] : read);
    return aggregateCall(slots, 'sum', [fingerprint], filter && cloneExpr(filter, slots));
  }
}
