/** Turns the values that a scan seeks into keys. */
import { notNullRange } from '../../values/key.js';
import type { Key, Value } from '../../values/types.js';
import type { Execution } from '../execution.js';
import type { Bound, KeyMatch } from '../planner/physical.js';
import type { CompileContext } from './context.js';
import { MemoryMeter } from './memory.js';

export type Encoder = (value: Value) => Key;

/** Longer than any stored key, so cutting a bound down to this changes no comparison with one. */
const LONGEST_KEY_BYTES = 4100;
/** Sorts after every key that starts with what it follows. */
const AFTER = '\xff';

export interface KeyRange {
  readonly low: Key;
  readonly high: Key | undefined;
}

/** Gives undefined if no key can have these values. */
export function compileKey(
  context: CompileContext,
  matches: readonly KeyMatch[],
  encoders: readonly Encoder[],
): (execution: Execution) => Key | undefined {
  const parts = matches.flatMap((match, i) =>
    match.kind === 'value'
      ? { value: context.value(match.value), nullMatches: match.nullMatches, encode: encoders[i] }
      : [],
  );
  return (execution) => {
    let key = '';
    for (let i = 0; i < parts.length; i++) {
      const part = parts[i];
      const value = part.value(execution);
      if (value === null && !part.nullMatches) return undefined;
      key += part.encode(value);
    }
    return key.length > LONGEST_KEY_BYTES ? undefined : key;
  };
}

/** For matches of which the one at `at` is a list. The keys come in order, each once. */
export function compileKeyList(
  context: CompileContext,
  matches: readonly KeyMatch[],
  at: number,
  encoders: readonly Encoder[],
): (execution: Execution) => Key[] {
  const before = compileKey(context, matches.slice(0, at), encoders);
  const after = compileKey(context, matches.slice(at + 1), encoders.slice(at + 1));
  const forEachValue = compileValues(context, matches[at]);
  const encode = encoders[at];
  return (execution) => {
    const head = before(execution);
    const tail = after(execution);
    if (head === undefined || tail === undefined) return [];
    const keys = new Set<Key>();
    const meter = new MemoryMeter('hold the values of an IN list');
    forEachValue(execution, (value) => {
      if (value === null) return;
      const key = head + encode(value) + tail;
      if (key.length > LONGEST_KEY_BYTES || keys.has(key)) return;
      meter.addRow([key]);
      keys.add(key);
    });
    return [...keys].sort();
  };
}

function compileValues(
  context: CompileContext,
  match: KeyMatch,
): (execution: Execution, take: (value: Value) => void) => void {
  if (match.kind === 'query') {
    const output = context.value(match.output);
    const open = context.source(match.plan);
    return (execution, take) => {
      for (const next = open(execution); next();) take(output(execution));
    };
  }
  const values = (match.kind === 'list' ? match.values : [match.value]).map((value) => context.value(value));
  return (execution, take) => {
    for (const value of values) take(value(execution));
  };
}

/** The range of the keys that start with a prefix and then keep within the bounds. Undefined if it is empty. */
export function compileRange(
  context: CompileContext,
  bounds: readonly Bound[] | undefined,
  encode: Encoder,
  descending: boolean,
): (execution: Execution, prefix: Key) => KeyRange | undefined {
  if (!bounds) return (_, prefix) => ({ low: prefix, high: prefix === '' ? undefined : prefix + AFTER });
  const limits = bounds.map(({ operator, value }) => {
    const isLow = (operator[0] === '>') !== descending;
    const isInclusive = operator.length === 2;
    return { value: context.value(value), isLow, suffix: isLow === isInclusive ? '' : AFTER };
  });
  const notNull = notNullRange();
  return (execution, prefix) => {
    let { low, high } = notNull;
    for (const limit of limits) {
      const value = limit.value(execution);
      if (value === null) return undefined;
      const key = encode(value) + limit.suffix;
      if (limit.isLow && key > low) low = key;
      else if (!limit.isLow && key < high) high = key;
    }
    if (low >= high) return undefined;
    return { low: (prefix + low).slice(0, LONGEST_KEY_BYTES), high: (prefix + high).slice(0, LONGEST_KEY_BYTES) };
  };
}
