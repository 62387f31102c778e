/** Conditions in a normal form, and what they say about the values of one relation. */
import { isDataError } from '../../base/errors.js';
import { NODE_BYTES, watchBuilt } from '../../runtime/heap.js';
import { caster } from '../../values/cast.js';
import { type SqlType, type Value, BOOLEAN } from '../../values/types.js';
import { conjoin, conjuncts, isNull } from '../plan-walk.js';
import type { Comparison, Expr, Relation, Slot } from '../plan.js';
import { domainOf } from '../properties/equality.js';
import { identityOf, inline, isVolatile, partition, readsAny } from '../properties/reads.js';
import type { Bound, HashKey } from './physical.js';

export const OPPOSITE = { '=': '<>', '<>': '=', '<': '>=', '<=': '>', '>': '<=', '>=': '<' } as const;
export const MIRRORED = { '=': '=', '<>': '<>', '<': '>', '<=': '>=', '>': '<', '>=': '<=', same: 'same' } as const;

export function constant(type: SqlType, value: Value): Expr {
  return { kind: 'constant', type, value };
}

export function compare(operator: Comparison, as: SqlType, left: Expr, right: Expr): Expr {
  return { kind: 'compare', type: BOOLEAN, operator, as, args: [left, right] };
}

/** NOT, taken as far inwards as three-valued logic allows. */
export function negate(e: Expr): Expr {
  if (e.kind === 'not') return e.args[0];
  if (e.kind === 'compare' && e.operator !== 'same') return { ...e, operator: OPPOSITE[e.operator] };
  if (e.kind === 'and' || e.kind === 'or') {
    return { kind: e.kind === 'and' ? 'or' : 'and', type: BOOLEAN, args: e.args.map(negate) };
  }
  return { kind: 'not', type: BOOLEAN, args: [e] };
}

function disjuncts(e: Expr): Expr[] {
  return e.kind === 'or' ? e.args.flatMap(disjuncts) : [e];
}

/** Conditions that are all true exactly when this one is. They need not agree with it on FALSE against NULL. */
export function splitCondition(e: Expr): Expr[] {
  watchBuilt(NODE_BYTES);
  switch (e.kind) {
    case 'and':
      return e.args.flatMap(splitCondition);
    case 'or':
      return factor(disjuncts(e).map(splitCondition));
    case 'not': {
      const inward = negate(e.args[0]);
      return inward.kind === 'not' && inward.args[0] === e.args[0] ? [e] : splitCondition(inward);
    }
    case 'compare': {
      const [left, right] = e.args;
      const value = right.kind === 'call' ? foldedValue(right) : undefined;
      if (value !== undefined) return splitCondition({ ...e, args: [left, constant(right.type, value)] });
      if (right.kind !== 'constant') return [e];
      if (e.operator !== 'same') return [asDates(e.operator, left, right) ?? e];
      if (right.value === null) return [isNull(left)];
      if (typeof right.value === 'boolean') return splitCondition(right.value ? left : negate(left));
      return [{ ...e, operator: '=' }];
    }
    case 'let':
      return isRepeatable(e.args[0]) ? splitCondition(inline(e.args[1], new Map([[e.slot, e.args[0]]]))) : [e];
    default:
      return conjuncts(e);
  }
}

/** The value of plain arithmetic on constants. Undefined for anything else, and if it fails, which it may only when it is reached. */
function foldedValue(e: Expr): Value | undefined {
  if (e.kind === 'constant') return e.value ?? undefined;
  if (e.kind !== 'call' || e.callee.volatility !== 'immutable' || e.callee.applyInContext) return undefined;
  const args = /^([-+*/]$|cast )/.test(e.callee.name) ? e.args.map(foldedValue) : [undefined];
  try {
    return args.every((arg) => arg !== undefined) ? e.callee.apply(...args) : undefined;
  } catch (error) {
    if (isDataError(error)) return undefined;
    throw error;
  }
}

/** A date against a moment, such as `DATE '2024-01-01' + INTERVAL '1 year'`, is a date against a date, which an index serves. */
function asDates(operator: Comparison, left: Expr, { value }: Expr & { kind: 'constant' }): Expr | undefined {
  if (left.kind !== 'call' || !left.callee.name.startsWith('cast') || left.args[0].type.kind !== 'date')
    return undefined;
  if (left.type.kind !== 'timestamp' || typeof value !== 'number' || !Number.isFinite(value)) return undefined;
  const [date] = left.args;
  const day = caster(left.type, date.type, 'explicit')!(value);
  if (left.callee.apply(day) === value) return compare(operator, date.type, date, constant(date.type, day));
  if (operator === '=' || operator === '<>') return undefined;
  return compare(operator[0] === '<' ? '<=' : '>', date.type, date, constant(date.type, day));
}

/** Repeating the operand of BETWEEN lets an index on it be found. Repeating one with a `let` inside could multiply. */
function isRepeatable(e: Expr): boolean {
  const isPlain = (each: Expr): boolean =>
    each.kind !== 'let' && !('query' in each) && (!('args' in each) || each.args.every(isPlain));
  return isPlain(e) && !isVolatile(e);
}

/** (a AND b) OR (a AND c) is a AND (b OR c), which may show a join condition or an index key. */
function factor(arms: Expr[][]): Expr[] {
  const inEveryArm = (e: Expr): boolean =>
    arms.every((arm) => arm.some((other) => identityOf(other) === identityOf(e))) && !isVolatile(e);
  const common = arms[0].filter(inEveryArm);
  const taken = new Set(common.map(identityOf));
  const rest = taken.size === 0 ? arms : arms.map((arm) => arm.filter((e) => !taken.has(identityOf(e))));
  if (rest.some((arm) => arm.length === 0)) return common;
  return [...common, { kind: 'or', type: BOOLEAN, args: rest.map(conjoin) }];
}

/** Something that a condition implies about `target`, in terms of values from outside the relation. */
export type Term = {
  readonly condition: Expr;
  readonly target: Expr;
  /** How the target is compared. Undefined if that does not matter, as for IS NULL. */
  readonly as: SqlType | undefined;
  /** True if the term says all that the condition does. */
  readonly exact: boolean;
} & (
  | { readonly kind: 'value'; readonly value: Expr; readonly nullMatches: boolean }
  | { readonly kind: 'list'; readonly values: readonly Expr[] }
  | { readonly kind: 'query'; readonly query: Relation; readonly output: Expr }
  | ({ readonly kind: 'bound' } & Bound)
  | { readonly kind: 'not null' }
);

export function termFits(term: Term, domain: string): boolean {
  return term.as === undefined || domainOf(term.as) === domain;
}

/** `own` holds the slots of the relation. */
export function termsOf(condition: Expr, own: ReadonlySet<Slot>): Term[] {
  const base = { condition, as: undefined, exact: true };
  const equalTo = (target: Expr, value: Value): Term[] => [
    { ...base, kind: 'value', target, value: constant(target.type, value), nullMatches: value === null },
  ];
  switch (condition.kind) {
    case 'compare':
      return comparisonTerms(condition, own);
    case 'is null':
      return equalTo(condition.args[0], null);
    case 'slot':
      return equalTo(condition, true);
    case 'not': {
      const [operand] = condition.args;
      if (operand.kind === 'is null') return [{ ...base, kind: 'not null', target: operand.args[0] }];
      return operand.kind === 'slot' ? equalTo(operand, false) : [];
    }
    case 'in': {
      const [target, ...values] = condition.args;
      if (values.some((value) => readsAny(value, own))) return [];
      const term = { ...base, as: condition.as, target };
      if (values.length > 1) return [{ ...term, kind: 'list', values }];
      return [{ ...term, kind: 'value', value: values[0], nullMatches: false }];
    }
    case 'or':
      return alternativeTerms(condition, condition.args, own);
    case 'any':
      return queryTerms(condition, condition.query, conjuncts(condition.test), own);
    case 'exists':
      return existsTerms(condition, condition.query, own);
    case 'call':
      return prefixTerms(condition);
    default:
      return [];
  }
}

function comparisonTerms(condition: Extract<Expr, { kind: 'compare' }>, own: ReadonlySet<Slot>): Term[] {
  const mirrored = readsAny(condition.args[1], own);
  if (mirrored === readsAny(condition.args[0], own)) return [];
  const [target, value] = mirrored ? condition.args.toReversed() : condition.args;
  const operator = mirrored ? MIRRORED[condition.operator] : condition.operator;
  const base = { condition, target, as: condition.as, exact: true, value };
  if (operator === '=' || operator === 'same') return [{ ...base, kind: 'value', nullMatches: operator === 'same' }];
  return operator === '<>' ? [] : [{ ...base, kind: 'bound', operator }];
}

/** An OR of equalities is a list. */
function alternativeTerms(condition: Expr, arms: readonly Expr[], own: ReadonlySet<Slot>): Term[] {
  const termsByArm = arms.map((arm) => conjuncts(arm).flatMap((each) => termsOf(each, own)));
  const equalsTo = (term: Term): readonly Expr[] | undefined =>
    term.kind === 'list' ? term.values : term.kind === 'value' && !term.nullMatches ? [term.value] : undefined;
  return termsByArm[0].flatMap((first): Term[] => {
    const { target, as } = first;
    if (!as || !equalsTo(first)) return [];
    const alike = termsByArm.map((terms) =>
      terms.filter((term) => identityOf(term.target) === identityOf(target) && termFits(term, domainOf(as))),
    );
    const equalities = alike.map((terms) => terms.find(equalsTo));
    if (!equalities.every((term) => term !== undefined)) return [];
    const exact = equalities.every((term, i) => term.exact && term.condition === arms[i]);
    return [{ kind: 'list', condition, target, as, exact, values: equalities.flatMap((term) => equalsTo(term)!) }];
  });
}

function queryTerms(condition: Expr, query: Relation, tests: readonly Expr[], own: ReadonlySet<Slot>): Term[] {
  if (readsAny(query, own)) return [];
  const exact = condition.kind === 'any' && tests.length === 1;
  return tests
    .flatMap((test) => (test.kind === 'compare' && test.operator === '=' ? comparisonTerms(test, own) : []))
    .flatMap((term): Term[] =>
      term.kind === 'value'
        ? [{ kind: 'query', condition, target: term.target, as: term.as, exact, query, output: term.value }]
        : [],
    );
}

/** EXISTS (SELECT … WHERE inner = target AND rest) implies target IN (SELECT inner … WHERE rest). */
function existsTerms(condition: Expr, query: Relation, own: ReadonlySet<Slot>): Term[] {
  while (query.kind === 'project') query = query.input;
  const conditions: Expr[] = [];
  for (; query.kind === 'filter'; query = query.input) conditions.unshift(...conjuncts(query.condition));
  const [correlated, rest] = partition(conditions, (each) => readsAny(each, own));
  return queryTerms(condition, { kind: 'filter', input: query, condition: conjoin(rest) }, correlated, own);
}

const FIRST_SURROGATE = 0xd800;

/** `LIKE 'abc%'` implies a range from 'abc' up to 'abd'. */
function prefixTerms(condition: Extract<Expr, { kind: 'call' }>): Term[] {
  const [target, pattern] = condition.args;
  if (condition.callee.name !== 'like' || condition.args.length !== 2) return [];
  if (pattern.kind !== 'constant' || typeof pattern.value !== 'string') return [];
  if (domainOf(target.type) !== 'text' || domainOf(pattern.type) !== 'text') return [];
  const prefix = /^[^%_\\]{0,200}/u.exec(pattern.value)![0];
  const next = prefix.charCodeAt(prefix.length - 1) + 1;
  if (!(next < FIRST_SURROGATE)) return [];
  const base = { kind: 'bound', condition, target, as: target.type, exact: false } as const;
  return [
    { ...base, operator: '>=', value: constant(target.type, prefix) },
    { ...base, operator: '<', value: constant(target.type, prefix.slice(0, -1) + String.fromCharCode(next)) },
  ];
}

/** Sorts conditions into equalities between the relation's own values and others', and the rest. */
export function hashKeysOf(
  conditions: readonly Expr[],
  own: ReadonlySet<Slot>,
  canBuild: (e: Expr) => boolean,
): { keys: HashKey[]; rest: Expr[] } {
  const keys: HashKey[] = [];
  const rest = conditions.filter((condition) => {
    if (condition.kind !== 'compare' || isVolatile(condition)) return true;
    const [term] = comparisonTerms(condition, own);
    if (term?.kind !== 'value' || !canBuild(term.target)) return true;
    keys.push({ build: term.target, probe: term.value, as: condition.as, nullMatches: term.nullMatches });
    return false;
  });
  return { keys, rest };
}
