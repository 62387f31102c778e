/** Comparisons and IN lists. Filters spend most of their time here, so the common shapes get closures of their own. */
import { memoized } from '../../base/memoize.js';
import {
  type Comparator,
  type Hash,
  comparator,
  comparesNatively,
  equalsNatively,
  hasher,
} from '../../values/compare.js';
import { Decimal } from '../../values/decimal.js';
import type { Row, SqlType, Value } from '../../values/types.js';
import type { Evaluator, Execution } from '../execution.js';
import type { Comparison, Expr, Slot } from '../plan.js';
import type { Predicate } from './context.js';
import { evaluateAll } from './rows.js';

type Compile = (e: Expr) => Evaluator;
type Operator = Exclude<Comparison, 'same'>;
type Of<Kind extends Expr['kind']> = Expr & { kind: Kind };

function compareDecimals(a: Decimal, b: Decimal): number {
  return a.scale !== b.scale ? a.compare(b) : a.units < b.units ? -1 : a.units > b.units ? 1 : 0;
}

/** The same number, at the scale that a column's values have if it has no more. */
function atScaleOf({ scale }: SqlType, value: Value): Value {
  return value instanceof Decimal && scale !== undefined && scale > value.scale ? value.round(scale) : value;
}

/** Whether the operator holds between two values that are not NULL. */
export function relationOf(operator: Operator, as: SqlType): (a: Value, b: Value) => boolean {
  if (operator === '=' && equalsNatively(as)) return (a, b) => a === b;
  if (operator === '<>' && equalsNatively(as)) return (a, b) => a !== b;
  const compare = as.kind === 'numeric' ? (compareDecimals as Comparator) : comparator(as);
  switch (operator) {
    case '=':
      return (a, b) => compare(a, b) === 0;
    case '<>':
      return (a, b) => compare(a, b) !== 0;
    case '<':
      return (a, b) => compare(a, b) < 0;
    case '<=':
      return (a, b) => compare(a, b) <= 0;
    case '>':
      return (a, b) => compare(a, b) > 0;
    case '>=':
      return (a, b) => compare(a, b) >= 0;
  }
}

export function compileComparison({ operator, as, args }: Of<'compare'>, compile: Compile): Evaluator {
  const [left, right] = args.map(compile);
  const holds = relationOf(operator === 'same' ? '=' : operator, as);
  if (operator === 'same') {
    return (execution) => {
      const a = left(execution);
      const b = right(execution);
      return a === null || b === null ? a === b : holds(a, b);
    };
  }
  return (execution) => {
    const a = left(execution);
    const b = right(execution);
    return a === null || b === null ? null : holds(a, b);
  };
}

/** A column against a constant, as most CHECKs are, straight from the row. Undefined for other shapes. */
export function rowComparison(
  { operator, as, args: [left, right] }: Of<'compare'>,
  rowSlots: readonly Slot[],
): ((row: Row) => Value) | undefined {
  if (left.kind !== 'slot' || right.kind !== 'constant' || right.value === null || operator === 'same')
    return undefined;
  const position = rowSlots.indexOf(left.slot);
  const value = atScaleOf(left.type, right.value);
  const holds = relationOf(operator, as);
  return (row) => (row[position] === null ? null : holds(row[position], value));
}

/** A faster test for a slot against a constant or another slot, or undefined for other shapes. */
export function slotComparisonTest({ operator, as, args: [left, right] }: Of<'compare'>): Predicate | undefined {
  if (left.kind !== 'slot' || operator === 'same') return undefined;
  const { slot } = left;
  const isNative = operator === '=' || operator === '<>' ? equalsNatively(as) : comparesNatively(as);
  const holds = relationOf(operator, as);
  if (right.kind === 'constant' && right.value !== null) {
    const value = atScaleOf(left.type, right.value);
    if (isNative) return againstConstant(operator, slot, value as number);
    if (value instanceof Decimal) return againstDecimal(operator, slot, value);
    return ({ slots }) => slots[slot] !== null && holds(slots[slot], value);
  }
  if (right.kind !== 'slot') return undefined;
  const other = right.slot;
  if (isNative) return againstSlot(operator, slot, other);
  return ({ slots }) => slots[slot] !== null && slots[other] !== null && holds(slots[slot], slots[other]);
}

function againstConstant(operator: Operator, slot: Slot, value: number): Predicate {
  switch (operator) {
    case '=':
      return ({ slots }) => slots[slot] === value;
    case '<>':
      return ({ slots }) => slots[slot] !== null && slots[slot] !== value;
    case '<':
      return ({ slots }) => slots[slot] !== null && (slots[slot] as number) < value;
    case '<=':
      return ({ slots }) => slots[slot] !== null && (slots[slot] as number) <= value;
    case '>':
      return ({ slots }) => slots[slot] !== null && (slots[slot] as number) > value;
    case '>=':
      return ({ slots }) => slots[slot] !== null && (slots[slot] as number) >= value;
  }
}

function againstDecimal(operator: Operator, slot: Slot, value: Decimal): Predicate {
  const [ifBelow, ifEqual, ifAbove] = ['<', '=', '>'].map((sign) => operator.includes(sign));
  return ({ slots }) => {
    if (slots[slot] === null) return false;
    const order = compareDecimals(slots[slot] as Decimal, value);
    return order < 0 ? ifBelow : order > 0 ? ifAbove : ifEqual;
  };
}

function againstSlot(operator: Operator, a: Slot, b: Slot): Predicate {
  switch (operator) {
    case '=':
      return ({ slots }) => slots[a] === slots[b] && slots[a] !== null;
    case '<>':
      return ({ slots }) => slots[a] !== null && slots[b] !== null && slots[a] !== slots[b];
    case '<':
      return ({ slots }) => slots[a] !== null && slots[b] !== null && slots[a] < slots[b];
    case '<=':
      return ({ slots }) => slots[a] !== null && slots[b] !== null && slots[a] <= slots[b];
    case '>':
      return againstSlot('<', b, a);
    case '>=':
      return againstSlot('<=', b, a);
  }
}

/** A list with more parameters than this has them hashed, once in each execution. */
export const MOST_COMPARED_ITEMS = 16;

export function compileInList(
  { as, args: [first, ...items] }: Of<'in'>,
  compile: Compile,
  isFixed: (slot: Slot) => boolean,
): Evaluator {
  const operand = compile(first);
  const hash = hasher(as);
  const hashAll = (values: readonly Value[]): Set<Hash | null> =>
    new Set(values.map((value) => (value === null ? null : hash(value))));
  const constants = hashAll(items.flatMap((item) => (item.kind === 'constant' ? [item.value] : [])));
  const isParameter = (e: Expr): boolean =>
    e.kind === 'slot'
      ? isFixed(e.slot)
      : e.kind === 'call' && e.callee.name.startsWith('cast') && e.args.every(isParameter);
  const variables = items.filter((item) => item.kind !== 'constant');
  const isLong = variables.length > MOST_COMPARED_ITEMS;
  const parameters = variables.filter((item) => isLong && isParameter(item)).map(compile);
  const computed = variables.filter((item) => !isLong || !isParameter(item)).map(compile);
  const knownIn = memoized(
    (execution: Execution) => new Set([...constants, ...hashAll(evaluateAll(parameters, execution))]),
  );
  const equals = relationOf('=', as);
  return (execution) => {
    const value = operand(execution);
    if (value === null) return null;
    const known = parameters.length === 0 ? constants : knownIn(execution);
    if (known.has(hash(value))) return true;
    let unknown = known.has(null);
    for (let i = 0; i < computed.length; i++) {
      const item = computed[i](execution);
      if (item === null) unknown = true;
      else if (equals(value, item)) return true;
    }
    return unknown ? null : false;
  };
}
