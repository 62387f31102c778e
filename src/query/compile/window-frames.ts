/**
 * Which rows of a partition lie in each row's frame.
 *
 * Neither end of a frame ever moves back as the current row moves on, so one pass finds them all. With sort keys
 * 1, 2, 2, 5 and `RANGE BETWEEN 1 PRECEDING AND CURRENT ROW`, the frames are [0, 1), [0, 3), [0, 3) and [3, 4).
 */
import { DatabaseError } from '../../base/errors.js';
import { resolveOperator } from '../../functions/index.js';
import { DAY, isInfinite } from '../../values/calendar.js';
import { caster } from '../../values/cast.js';
import { comparator } from '../../values/compare.js';
import { type Interval, addMonths } from '../../values/interval.js';
import { parseValue } from '../../values/text-form.js';
import { type Row, type SqlType, type Value, BIGINT, DOUBLE } from '../../values/types.js';
import type { Execution } from '../execution.js';
import type { Frame, FrameBound, SortKey } from '../plan.js';
import type { CompileContext } from './context.js';

export interface Partition {
  /** Each starts with its sort keys. */
  readonly rows: readonly Row[];
  /** For each row, the number of its group of peers: the rows that sort alike. */
  readonly groupOf: readonly number[];
  /** The first row of each group, and last the number of rows. */
  readonly groupStarts: readonly number[];
}

/** A run of each row's frame, from `start` up to but not including `end`. It must be asked about rows in order. */
export interface Span {
  start(row: number): number;
  end(row: number): number;
}

type Edge = (row: number) => number;

/** Gives the spans that make up the frame, in order: one, or up to three around what EXCLUDE leaves out. */
export function compileFrame(
  context: CompileContext,
  frame: Frame,
  order: readonly SortKey[],
): (execution: Execution) => (partition: Partition) => Span[] {
  const openStart = compileEdge(context, frame, frame.start, order, false);
  const openEnd = compileEdge(context, frame, frame.end, order, true);
  return (execution) => {
    const [startIn, endIn] = [openStart(execution), openEnd(execution)];
    return (partition) => {
      const [start, end] = [startIn(partition), endIn(partition)];
      if (!frame.exclude) return [{ start, end }];
      const { groupOf, groupStarts } = partition;
      const ofPeers = frame.exclude !== 'current row';
      const within = (from: Edge, to: Edge): Span => ({
        start: (row) => Math.max(start(row), from(row)),
        end: (row) => Math.min(end(row), to(row)),
      });
      const before = within(start, (row) => (ofPeers ? groupStarts[groupOf[row]] : row));
      const after = within((row) => (ofPeers ? groupStarts[groupOf[row] + 1] : row + 1), end);
      if (frame.exclude !== 'ties') return [before, after];
      const current = within(
        (row) => row,
        (row) => row + 1,
      );
      return [before, current, after];
    };
  };
}

/** Gives the offset of a frame's start or end, unless a frame cannot have it. */
export function checkedOffset(type: SqlType, distance: Value, isEnd: boolean): NonNullable<Value> {
  const which = `the frame's ${isEnd ? 'ending' : 'starting'} offset`;
  if (distance === null) throw new DatabaseError('22004', `${which} must not be null`);
  if (Number.isNaN(distance) || comparator(type)(distance, parseValue(type, '0')) < 0)
    throw new DatabaseError('22013', `${which} must not be negative`);
  return distance;
}

function compileEdge(
  context: CompileContext,
  { unit }: Frame,
  { position, offset }: FrameBound,
  order: readonly SortKey[],
  isEnd: boolean,
): (execution: Execution) => (partition: Partition) => Edge {
  if (position === 'unbounded preceding') return () => () => () => 0;
  if (position === 'unbounded following') return () => (partition) => () => partition.rows.length;
  const past = isEnd ? 1 : 0;
  const counting =
    (steps: number) =>
    ({ rows, groupOf, groupStarts }: Partition): Edge =>
      unit === 'rows'
        ? (row) => clamp(row + steps + past, rows.length)
        : (row) => groupStarts[clamp(groupOf[row] + steps + past, groupStarts.length - 1)];
  if (!offset) return () => counting(0);

  const evaluate = context.value(offset);
  const sign = position === 'preceding' ? -1 : 1;
  return (execution) => {
    const distance = checkedOffset(offset.type, evaluate(execution), isEnd);
    if (unit !== 'range') return counting(sign * Number(distance));
    return measuring(order[0], offset.type, distance, sign, isEnd);
  };
}

function clamp(value: number, most: number): number {
  return Math.max(0, Math.min(value, most));
}

/** `RANGE distance PRECEDING` or `FOLLOWING`. A NULL key is near only to other NULLs. */
function measuring(
  { value: { type }, descending, nullsFirst }: SortKey,
  distanceType: SqlType,
  distance: Value,
  sign: number,
  isEnd: boolean,
): (partition: Partition) => Edge {
  const direction = descending ? -1 : 1;
  const limitAt = limitOf(type, distanceType, distance, sign * direction);
  return ({ rows, groupOf, groupStarts }) => {
    let at = 0;
    return (row) => {
      const [key] = rows[row];
      if (key === null) return groupStarts[groupOf[row] + (isEnd ? 1 : 0)];
      const compareWithLimit = limitAt(key);
      for (; at < rows.length; at++) {
        const [other] = rows[at];
        const side = other === null ? (nullsFirst ? -1 : 1) : compareWithLimit(other) * direction;
        if (side > 0 || (side === 0 && !isEnd)) break;
      }
      return at;
    };
  };
}

/** Gives what compares a key with `base + sign * distance`, even where that sum does not fit the type. */
function limitOf(
  type: SqlType,
  distanceType: SqlType,
  distance: Value,
  sign: number,
): (base: Value) => (key: Value) => number {
  if (type.kind === 'time') {
    const micros = sign * Number((distance as Interval).microseconds);
    return (base) => (key) => (key as number) - (base as number) - micros;
  }
  if (type.kind === 'date') return limitOfDate(distance as Interval, sign);
  const wide = [BIGINT, DOUBLE].find(({ kind }) => kind === distanceType.kind);
  const as = wide ?? { kind: type.kind };
  const widen = caster(type, as, 'implicit') ?? ((value: Value) => value);
  const move = resolveOperator(sign < 0 ? '-' : '+', [as, distanceType]).apply;
  const compare = comparator(as);
  return (base) => {
    try {
      const limit = move(widen(base), distance);
      // Infinity less infinity reaches every number.
      if (Number.isNaN(limit) && !Number.isNaN(base)) return (key) => (Number.isNaN(key) ? 1 : -sign);
      return (key) => compare(widen(key), limit);
    } catch (error) {
      if (!(error instanceof DatabaseError)) throw error;
      if (error.code === '22003') return () => -sign;
      if (error.code === '22008') return (key) => (key === sign * Infinity ? sign : -sign);
      throw error;
    }
  };
}

/** Dates go on after the last timestamp, so they are not converted. A rule relies on a frame's edge never failing. */
function limitOfDate({ months, days, microseconds }: Interval, sign: number): ReturnType<typeof limitOf> {
  const length = BigInt(microseconds) * BigInt(sign);
  const [wholeDays, rest] = [Number(length / BigInt(DAY)), Number(length % BigInt(DAY))];
  return (value) => {
    const base = value as number;
    const limit = isInfinite(base) ? base : addMonths(base, sign * months) + sign * days + wholeDays;
    return (key) => (key !== limit ? (key as number) - limit : isInfinite(base) ? 0 : -rest);
  };
}
