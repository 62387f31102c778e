/**
 * Tests a condition on many rows at once, knowing only the least and greatest value of some expressions among them.
 *
 *   b.starts < a.ends AND a.starts < b.ends
 *
 * For the rows `b`, the columns are `starts` and `ends`, and the outer values are `a.ends` and `a.starts`. If the
 * greatest `ends` among a thousand bookings is not after `a.starts`, the condition is true of none of them.
 */
import { isEvaluationError } from '../../base/errors.js';
import type { FunctionFacts } from '../../functions/facts.js';
import { resolveFunction } from '../../functions/index.js';
import { hasSubquery } from '../../query/plan-walk.js';
import type { Comparison, Expr, Shortcut, Slot } from '../../query/plan.js';
import { type Call, factsOf } from '../../query/properties/calls.js';
import { domainOf } from '../../query/properties/equality.js';
import { identityOf, readsAny, readsOnly } from '../../query/properties/reads.js';
import { type Comparator, comparator, isComparable } from '../../values/compare.js';
import { Decimal } from '../../values/decimal.js';
import { type Row, type SqlType, type Value, BOOLEAN } from '../../values/types.js';
import { canEncode } from './sort-key.js';

/** The outcomes that a condition may have, as bits. */
export const MAY_BE = { true: 1, false: 2, null: 4, anything: 7 } as const;

/** No value lies outside `low` and `high`. They are null if there is no value but NULL. */
export interface Span {
  readonly low: Value;
  readonly high: Value;
  readonly hasNull: boolean;
}

export interface Column {
  readonly value: Expr;
  /** The type that it is compared in. */
  readonly type: SqlType;
}

/** What a test is run on. */
export interface Subject {
  column(position: number): Span;
  outer(position: number): Value;
  /** The results of one call of a running total, given its partition and the span of its bound. */
  prefix?(shortcut: Shortcut, call: number, partition: Row, bound: Span): Span | undefined;
}

/** Undefined if the value may be anything. */
type SpanOf = (subject: Subject) => Span | undefined;
type OutcomesOf = (subject: Subject) => number;

const ONLY_NULL: Span = { low: null, high: null, hasNull: true };

function point(value: Value): Span {
  return value === null ? ONLY_NULL : { low: value, high: value, hasNull: false };
}

function hull(compare: Comparator, a: Span, b: Span, hasNull: boolean): Span {
  if (a.low === null || b.low === null) return { ...(a.low === null ? b : a), hasNull };
  return {
    low: compare(a.low, b.low) <= 0 ? a.low : b.low,
    high: compare(a.high, b.high) >= 0 ? a.high : b.high,
    hasNull,
  };
}

/** GREATEST (`side` 1) or LEAST (-1). They pass over NULL, so a side that may be NULL bounds nothing. */
function extreme(compare: Comparator, side: number, a: Span, b: Span): Span {
  if (a.hasNull || b.hasNull) return hull(compare, a, b, a.hasNull && b.hasNull);
  const pick = (x: Value, y: Value): Value => (side * compare(x, y) >= 0 ? x : y);
  return { low: pick(a.low, b.low), high: pick(a.high, b.high), hasNull: false };
}

function outcomes(operator: Comparison, compare: Comparator, a: Span, b: Span): number {
  const unknown = a.hasNull || b.hasNull ? MAY_BE.null : 0;
  if (a.low === null || b.low === null) return MAY_BE.null;
  const least = compare(a.low, b.high);
  const most = a.low === a.high && b.low === b.high ? least : compare(a.high, b.low);
  const bit = (holds: boolean): number => (holds ? MAY_BE.true : MAY_BE.false);
  return (
    unknown |
    (least < 0 ? bit(operator[0] === '<') : 0) |
    (least <= 0 && most >= 0 ? bit(operator.endsWith('=')) : 0) |
    (most > 0 ? bit(operator.includes('>')) : 0)
  );
}

function negated(bits: number): number {
  return (bits & MAY_BE.null) | ((bits & MAY_BE.true) << 1) | ((bits & MAY_BE.false) >> 1);
}

function both(a: number, b: number): number {
  const isNull = ((a | b) & MAY_BE.null) !== 0 && a !== MAY_BE.false && b !== MAY_BE.false;
  return (a & b & MAY_BE.true) | ((a | b) & MAY_BE.false) | (isNull ? MAY_BE.null : 0);
}

/** Quotients are rounded at a scale that depends on the operands, so two of them may be out of order by this share. */
const ROUNDING = Decimal.parse('1e-12')!;

/** A monotone function takes its least and greatest results at the ends of its arguments' spans. */
function applyToSpans({ callee, type }: Call, divides: boolean, spans: readonly Span[]): Span | undefined {
  if (spans.some(({ low }) => low === null)) return ONLY_NULL;
  const compare = comparator(type);
  const [first, second] = spans;
  const sign = (value: Value): number => Math.sign(value instanceof Decimal ? value.toNumber() : Number(value));
  if (divides && sign(second.low) * sign(second.high) <= 0) return undefined;
  const isPoint = spans.every(({ low, high }) => low === high);
  let results: Value[];
  try {
    results = [first.low, first.high].flatMap((a) =>
      second ? [callee.apply(a, second.low), callee.apply(a, second.high)] : [callee.apply(a)],
    );
  } catch (error) {
    if (isPoint || !isEvaluationError(error)) throw error;
    return undefined;
  }
  if (results.includes(null)) return isPoint ? ONLY_NULL : undefined;
  results.sort(compare);
  const span = { low: results[0], high: results.at(-1)!, hasNull: spans.some(({ hasNull }) => hasNull) };
  if (!divides || !(span.low instanceof Decimal && span.high instanceof Decimal)) return span;
  const margin = (value: Decimal): Decimal => value.abs().multiply(ROUNDING).add(ROUNDING);
  return { ...span, low: span.low.subtract(margin(span.low)), high: span.high.add(margin(span.high)) };
}

export class RangeTest {
  readonly columns: Column[] = [];
  /** They read nothing of the rows. */
  readonly outers: Expr[] = [];
  /** The conditions that it tests. It cannot see through the others. */
  readonly conditions: Expr[] = [];
  /** True if it has exactly one outcome for a single row. */
  isExact = true;
  /** The column that a running total is taken up to, if a condition has one. */
  prefixColumn: number | undefined = undefined;
  readonly #tests: OutcomesOf[] = [];
  readonly #totals = new Map<Slot, SpanOf>();

  /** `own` holds the rows' slots. `isPrefix` says which stored totals run up to one bound, their last correlation. */
  constructor(
    conditions: readonly Expr[],
    private readonly own: { has(slot: Slot): boolean },
    private readonly isPrefix: (shortcut: Shortcut) => boolean = () => false,
  ) {
    for (const condition of conditions) {
      const { columns, outers, prefixColumn } = this;
      const lengths = [columns.length, outers.length];
      const test = this.#condition(condition);
      if (test) {
        this.#tests.push(test);
        this.conditions.push(condition);
      } else {
        [columns.length, outers.length] = lengths;
        this.prefixColumn = prefixColumn;
        this.isExact = false;
      }
    }
  }

  /** Only the bit for TRUE is of use, and whether it stands alone. */
  outcomes(subject: Subject): number {
    let bits: number = MAY_BE.true;
    for (let i = 0; i < this.#tests.length && bits & MAY_BE.true; i++) bits = both(bits, this.#tests[i](subject));
    return bits;
  }

  addColumn(value: Expr, type: SqlType): number {
    const known = this.columns.findIndex(
      (each) => identityOf(each.value) === identityOf(value) && domainOf(each.type) === domainOf(type),
    );
    return known >= 0 ? known : this.columns.push({ value, type }) - 1;
  }

  /** A value that reads only the rows, or nothing of them. */
  #unmixed(value: Expr, type: SqlType): SpanOf | undefined {
    if (readsAny(value, this.#totals)) return undefined;
    if (!readsAny(value, this.own)) {
      const position = this.outers.push(value) - 1;
      return (subject) => point(subject.outer(position));
    }
    if (hasSubquery(value) || !readsOnly(value, this.own) || !canEncode({ ...value, type })) return undefined;
    const position = this.addColumn(value, type);
    return (subject) => subject.column(position);
  }

  #value(value: Expr, type: SqlType): SpanOf | undefined {
    if (value.kind === 'slot' && this.#totals.has(value.slot)) return this.#totals.get(value.slot);
    const unmixed = this.#unmixed(value, type);
    if (unmixed || !isComparable(type)) return unmixed;
    if (value.kind === 'scalar') return this.#runningTotal(value, type);
    const { picks: side, monotone, divides = false } = value.kind === 'call' ? factsOf(value) : ({} as FunctionFacts);
    if (domainOf(value.type) !== domainOf(type)) return undefined;
    if (value.kind !== 'coalesce' && !(value.kind === 'call' && (side || monotone))) return undefined;
    const args = value.args.map((arg) => this.#value(arg, value.kind === 'call' && !side ? arg.type : type));
    if (!args.every((arg) => arg !== undefined)) return undefined;
    if (divides) this.isExact = false;
    const compare = comparator(type);
    return (subject) => {
      const spans = args.map((arg) => arg(subject));
      if (!spans.every((span) => span !== undefined)) return undefined;
      if (side) return spans.reduce((a, b) => extreme(compare, side, a, b));
      if (value.kind === 'call') return applyToSpans(value, divides, spans);
      return spans.reduce((a, b) => (a.hasNull ? hull(compare, a, b, b.hasNull) : a));
    };
  }

  #runningTotal({ query, output }: Extract<Expr, { kind: 'scalar' }>, type: SqlType): SpanOf | undefined {
    const shortcut = query.kind === 'aggregate' ? query.shortcut : undefined;
    if (query.kind !== 'aggregate' || !shortcut || !this.isPrefix(shortcut)) return undefined;
    const bound = shortcut.correlation.at(-1)!;
    const keys = shortcut.correlation.slice(0, -1);
    if (keys.some((key) => readsAny(key, this.own)) || hasSubquery(bound) || !readsOnly(bound, this.own))
      return undefined;
    // Under a collation, the span of the bound might be in another order than the totals.
    if (bound.type.collation !== undefined) return undefined;
    const column = (this.prefixColumn = this.addColumn(bound, bound.type));
    const outers = keys.map((key) => this.outers.push(key) - 1);
    query.calls.forEach(({ slot }, call) =>
      this.#totals.set(slot, (subject) =>
        subject.prefix!(
          shortcut,
          call,
          outers.map((position) => subject.outer(position)),
          subject.column(column),
        ),
      ),
    );
    this.isExact = false;
    return this.#value(output, type);
  }

  #condition(condition: Expr): OutcomesOf | undefined {
    const flag = condition.kind === 'compare' ? undefined : this.#unmixed(condition, BOOLEAN);
    if (flag) {
      return (subject) => {
        const { low, high, hasNull } = flag(subject)!;
        return (high === true ? MAY_BE.true : 0) | (low === false ? MAY_BE.false : 0) | (hasNull ? MAY_BE.null : 0);
      };
    }
    switch (condition.kind) {
      case 'and':
      case 'or':
      case 'not': {
        const args = condition.args.map((arg) => this.#condition(arg));
        if (!args.every((arg) => arg !== undefined)) return undefined;
        if (condition.kind === 'not') return (subject) => negated(args[0](subject));
        const turn = condition.kind === 'or' ? negated : (bits: number) => bits;
        return (subject) => turn(args.reduce<number>((bits, arg) => both(bits, turn(arg(subject))), MAY_BE.true));
      }
      case 'compare': {
        const { operator, as } = condition;
        const [left, right] = condition.args.map((arg) => this.#value(arg, as));
        if (!left || !right || operator === 'same') return undefined;
        const compare = comparator(as);
        return (subject) => {
          const [a, b] = [left(subject), right(subject)];
          return a && b ? outcomes(operator, compare, a, b) : MAY_BE.anything;
        };
      }
      case 'call':
        if (condition.callee.name === '&&' && condition.args.every(({ type }) => type.kind === 'range'))
          return this.#rangesOverlap(condition);
        return condition.callee.name === 'overlaps' ? this.#overlaps(condition) : undefined;
      default:
        return undefined;
    }
  }

  /** Two ranges overlap only if neither starts after the other ends. A NULL bound may be an open end, so it bounds nothing. */
  #rangesOverlap({ args }: Call): OutcomesOf | undefined {
    const type = args[0].type.element!;
    const bounds = args.flatMap((range) =>
      ['lower', 'upper'].map((name) =>
        this.#unmixed({ kind: 'call', type, callee: resolveFunction(name, [range.type]), args: [range] }, type),
      ),
    );
    const emptiness = args.map((range) =>
      this.#unmixed(
        { kind: 'call', type: BOOLEAN, callee: resolveFunction('isempty', [range.type]), args: [range] },
        BOOLEAN,
      ),
    );
    if (!bounds.every((bound) => bound !== undefined) || !emptiness.every((flag) => flag !== undefined))
      return undefined;
    this.isExact = false;
    const compare = comparator(type);
    const startsAfter = (lower: Span, upper: Span): boolean =>
      !lower.hasNull && !upper.hasNull && compare(lower.low, upper.high) > 0;
    return (subject) => {
      const [a, b, c, d] = bounds.map((bound) => bound(subject)!);
      const isApart = emptiness.some((flag) => flag(subject)!.low !== false) || startsAfter(a, d) || startsAfter(c, b);
      return isApart ? MAY_BE.false | MAY_BE.null : MAY_BE.anything;
    };
  }

  /** Either end of a period may be its start, so each period is taken as the hull of both. */
  #overlaps({ args }: Call): OutcomesOf | undefined {
    const { type } = args[0];
    const ends = args.map((arg) => (domainOf(arg.type) === domainOf(type) ? this.#value(arg, type) : undefined));
    if (!ends.every((end) => end !== undefined)) return undefined;
    this.isExact = false;
    const compare = comparator(type);
    return (subject) => {
      const spans = ends.map((end) => end(subject));
      if (!spans.every((span) => span !== undefined)) return MAY_BE.anything;
      const [a, b] = [hull(compare, spans[0], spans[1], true), hull(compare, spans[2], spans[3], true)];
      return outcomes('=', compare, a, b) | MAY_BE.false;
    };
  }
}
