/** Finds the aggregates of a condition that can be answered from running totals. */
import type { Catalog } from '../../catalog/catalog.js';
import { filtered } from '../../query/plan-build.js';
import { hasSubquery, visibleSlots } from '../../query/plan-walk.js';
import type { Aggregate, AggregateCall, Expr, SlotAllocator } from '../../query/plan.js';
import { domainOf } from '../../query/properties/equality.js';
import { mostRows } from '../../query/properties/keys.js';
import { readsOnly } from '../../query/properties/reads.js';
import type { SqlType } from '../../values/types.js';
import { type Correlated, flatten, isSummable, operandsOf, splitCorrelated } from '../shapes.js';
import { DERIVATION_VERSION } from '../version.js';
import { type Source, type Sourced, sourceOf } from './source.js';

/** A group that cannot have more rows than this is simply read. */
export const FEW_ROWS = 8;

export interface SummaryKey {
  readonly value: Expr;
  /** The type that it is compared in. */
  readonly type: SqlType;
  readonly nullMatches: boolean;
}

/** An aggregate, restated over the slots of its source. */
export interface SummaryPlan {
  readonly form: 'totals';
  readonly source: Source;
  readonly filter: Expr;
  /** The group keys, then the inner sides of the correlations. */
  readonly keys: readonly SummaryKey[];
  readonly groupCount: number;
  /** The outer sides of the correlations. */
  readonly correlation: readonly Expr[];
  readonly calls: readonly AggregateCall[];
  readonly signature: string;
}

/** The input of an aggregate that is worth a summary and could have one. */
export function summableInput(
  catalog: Catalog,
  slots: SlotAllocator,
  { input, groups, calls }: Aggregate,
): Correlated | undefined {
  const correlated = calls.every(isSummable) ? splitCorrelated(input) : undefined;
  if (!correlated) return undefined;
  const keys = groups.map(({ value }) => value);
  const own = new Set(visibleSlots(input));
  if (![...keys, ...operandsOf(calls)].every((value) => !hasSubquery(value) && readsOnly(value, own))) return undefined;
  // A bare DISTINCT over a join is mostly asked only whether a row exists.
  if (calls.length === 0 && !flatten(input)) return undefined;
  const tied = filtered(
    correlated.closed,
    correlated.equalities.map(({ condition }) => condition),
  );
  return mostRows(catalog, slots, tied, keys) <= FEW_ROWS ? undefined : correlated;
}

export function correlationKeys({ equalities }: Correlated): SummaryKey[] {
  return equalities.map(({ inner, operator, condition }) => ({
    value: inner,
    type: condition.as,
    nullMatches: operator === 'same',
  }));
}

export function restatedCalls({ restate }: Sourced, calls: readonly AggregateCall[]): AggregateCall[] {
  return calls.map((call) => ({
    ...call,
    args: call.args.map(restate),
    filter: call.filter && restate(call.filter),
    order: [],
  }));
}

/** Says exactly what is stored, so that a summary with the same signature can be kept across a schema change. */
export function signatureOf(
  { name, nameOf }: Sourced,
  keys: readonly SummaryKey[],
  calls: readonly AggregateCall[],
  ...more: unknown[]
): string {
  return JSON.stringify([
    DERIVATION_VERSION,
    name,
    keys.map(({ value, type, nullMatches }) => [nameOf(value), domainOf(type), nullMatches]),
    calls.map(({ callee, distinct, args: [argument], filter }) => [
      callee.name,
      distinct,
      nameOf(argument),
      argument ? domainOf(argument.type) : '',
      nameOf(filter),
    ]),
    ...more,
  ]);
}

export function planSummary(
  catalog: Catalog,
  slots: SlotAllocator,
  aggregate: Aggregate,
  input: Correlated,
): SummaryPlan | undefined {
  const groups = aggregate.groups.map(({ value }) => ({ value, type: value.type, nullMatches: true }));
  const written = [...groups, ...correlationKeys(input)];
  const sourced = sourceOf(
    catalog,
    slots,
    input.closed,
    written.map(({ value }) => value),
    aggregate.calls,
  );
  if (!sourced) return undefined;
  const keys = written.map((key) => ({ ...key, value: sourced.restate(key.value) }));
  const calls = restatedCalls(sourced, aggregate.calls);
  return {
    form: 'totals',
    source: sourced.source,
    filter: sourced.filter,
    keys,
    groupCount: groups.length,
    correlation: input.equalities.map(({ outer }) => outer),
    calls,
    signature: signatureOf(sourced, keys, calls, groups.length),
  };
}
