/** Building arrays, and reading and replacing their elements and slices, by PostgreSQL's rules. */
import { DatabaseError } from '../base/errors.js';
import { watchBuilt } from '../runtime/heap.js';
import { type Value, SqlArray } from './types.js';

export const MAX_DIMENSIONS = 6;
/** Each element takes eight bytes or more in memory, so this many fill the limit on the size of a value. */
const MAX_ELEMENTS = 8 * 1024 * 1024;
const MANY_ELEMENTS = 128;
const MAX_SUBSCRIPT = 2 ** 31 - 1;

/** The first and last subscript of one dimension of a slice. One that is left out is the array's own. */
export type SliceBounds = readonly [low: number | undefined, high: number | undefined];

export function subscriptError(message: string): DatabaseError {
  return new DatabaseError('2202E', message);
}

export function tooManyDimensions(count: number): DatabaseError {
  return new DatabaseError('54000', `an array can have at most ${MAX_DIMENSIONS} dimensions, not ${count}`);
}

/** Call this with the number of elements an array would have, before building it. */
export function checkElementCount(count: number): number {
  if (count >= 0 && count <= MAX_ELEMENTS) return count;
  throw new DatabaseError('54000', `an array can hold at most ${MAX_ELEMENTS} elements. Use the rows of a table.`);
}

/** Call this before building a list of `count` elements in one go, each of which brings `bytes` of its own. */
export function watchElements(count: number, bytes: number): void {
  if (count >= MANY_ELEMENTS) watchBuilt(count * (8 + bytes));
}

export function product(lengths: readonly number[]): number {
  return lengths.reduce((count, length) => count * length, 1);
}

/** Checks the limits of an array's shape. Without elements, the shape is dropped. */
export function shapedArray(
  elements: readonly Value[],
  lengths: readonly number[],
  lowerBounds: readonly number[] = lengths.map(() => 1),
): SqlArray {
  if (lengths.length > MAX_DIMENSIONS) throw tooManyDimensions(lengths.length);
  checkElementCount(elements.length);
  if (lowerBounds.some((bound, i) => bound + lengths[i] > MAX_SUBSCRIPT)) {
    throw new DatabaseError('54000', 'the lower bound of an array is too large');
  }
  return elements.length === 0 ? SqlArray.EMPTY : new SqlArray(elements, lengths, lowerBounds);
}

/** Nulls stay as they are. */
export function mapElements(array: SqlArray, change: (element: Value) => Value): SqlArray {
  const elements = array.elements.map((element) => (element === null ? null : change(element)));
  return new SqlArray(elements, array.lengths, array.lowerBounds);
}

/** Folds an array into nested lists: `leaf` gets each element, and `join` the members of each list. */
export function nestElements<T>(array: SqlArray, leaf: (element: Value) => T, join: (members: T[]) => T): T {
  let level = array.elements.map(leaf);
  for (let dimension = array.lengths.length - 1; dimension > 0; dimension--) {
    const length = array.lengths[dimension];
    const members = level;
    level = Array.from({ length: members.length / length }, (_, i) =>
      join(members.slice(i * length, (i + 1) * length)),
    );
  }
  return join(level);
}

/** Whether the dimensions of `a` from `skipA` on are those of `b` from `skipB` on. */
export function sameShape(a: SqlArray, b: SqlArray, skipA = 0, skipB = skipA): boolean {
  if (a.lengths.length - skipA !== b.lengths.length - skipB) return false;
  const offset = skipB - skipA;
  return a.lengths.every(
    (length, i) => i < skipA || (length === b.lengths[i + offset] && a.lowerBounds[i] === b.lowerBounds[i + offset]),
  );
}

/** An array of one more dimension, as `ARRAY[a, b]` makes of arrays. A null counts as an empty array. */
export function stackArrays(members: readonly (SqlArray | null)[]): SqlArray {
  const arrays = members.map((member) => member ?? SqlArray.EMPTY);
  const [first = SqlArray.EMPTY] = arrays;
  if (!arrays.every((array) => sameShape(array, first))) {
    throw subscriptError('the members of a multidimensional array must have matching dimensions');
  }
  watchElements(checkElementCount(arrays.length * first.elements.length), 0);
  const elements = arrays.flatMap((array) => array.elements);
  return shapedArray(elements, [arrays.length, ...first.lengths], [1, ...first.lowerBounds]);
}

/** The position among the elements, or -1 if the subscripts lie outside the array. */
function offsetOf({ lengths, lowerBounds }: SqlArray, subscripts: readonly number[]): number {
  if (subscripts.length !== lengths.length) return -1;
  let offset = 0;
  for (let i = 0; i < lengths.length; i++) {
    const index = subscripts[i] - lowerBounds[i];
    if (index < 0 || index >= lengths[i]) return -1;
    offset = offset * lengths[i] + index;
  }
  return offset;
}

/** Null outside the array, and for the wrong number of subscripts. */
export function arrayElement(array: SqlArray, subscripts: readonly number[]): Value {
  return array.elements[offsetOf(array, subscripts)] ?? null;
}

/** The positions of the elements from `lows` to `highs`, which lie within the array, in storage order. */
function offsetsWithin({ lengths, lowerBounds }: SqlArray, lows: number[], highs: number[]): number[] {
  let offsets = [0];
  lengths.forEach((length, i) => {
    const indexes = Array.from({ length: highs[i] - lows[i] + 1 }, (_, step) => lows[i] - lowerBounds[i] + step);
    offsets = offsets.flatMap((offset) => indexes.map((index) => offset * length + index));
  });
  return offsets;
}

export function upperBounds({ lengths, lowerBounds }: SqlArray): number[] {
  return lengths.map((length, i) => lowerBounds[i] + length - 1);
}

/** The part of the array within the bounds, counted from 1 again. */
export function arraySlice(array: SqlArray, bounds: readonly SliceBounds[]): SqlArray {
  if (bounds.length > array.lengths.length) return SqlArray.EMPTY;
  const lows = array.lowerBounds.map((own, i) => Math.max(own, bounds[i]?.[0] ?? own));
  const highs = upperBounds(array).map((own, i) => Math.min(own, bounds[i]?.[1] ?? own));
  if (lows.some((low, i) => low > highs[i])) return SqlArray.EMPTY;
  const elements = offsetsWithin(array, lows, highs).map((offset) => array.elements[offset]);
  return shapedArray(
    elements,
    lows.map((low, i) => highs[i] - low + 1),
  );
}

/** Only an array of one dimension grows, with nulls in the gap. */
function covering(array: SqlArray, lows: readonly number[], highs: readonly number[]): SqlArray {
  const ownHighs = upperBounds(array);
  if (lows.every((low, i) => low >= array.lowerBounds[i] && highs[i] <= ownHighs[i])) return array;
  if (lows.length > 1) throw subscriptError('array subscript out of range');
  const low = Math.min(lows[0], array.lowerBounds[0]);
  const length = checkElementCount(Math.max(highs[0], ownHighs[0]) - low + 1);
  watchElements(length, 0);
  const shift = array.lowerBounds[0] - low;
  const elements = Array.from({ length }, (_, i) => array.elements[i - shift] ?? null);
  return shapedArray(elements, [length], [low]);
}

/** The array after `SET a[i][j] = value`. */
export function withElement(array: SqlArray | null, subscripts: readonly number[], value: Value): SqlArray {
  if (array === null || array.elements.length === 0)
    return shapedArray(
      [value],
      subscripts.map(() => 1),
      subscripts,
    );
  if (subscripts.length !== array.lengths.length) throw subscriptError('wrong number of array subscripts');
  const grown = covering(array, subscripts, subscripts);
  return new SqlArray(grown.elements.with(offsetOf(grown, subscripts), value), grown.lengths, grown.lowerBounds);
}

/** The array after `SET a[i:j] = source`. The source's shape does not matter, only that it has enough elements. */
export function withSlice(array: SqlArray | null, bounds: readonly SliceBounds[], source: SqlArray): SqlArray {
  const take = (count: number): readonly Value[] => {
    if (source.elements.length < checkElementCount(count)) throw subscriptError('source array too small');
    return source.elements.slice(0, count);
  };
  if (array === null || array.elements.length === 0) {
    if (bounds.some((pair) => pair.includes(undefined))) {
      throw subscriptError('a slice of an empty array can be assigned only with both of its bounds');
    }
    const lengths = bounds.map(([low, high]) => high! - low! + 1);
    lengths.forEach(checkElementCount);
    return shapedArray(
      take(product(lengths)),
      lengths,
      bounds.map(([low]) => low!),
    );
  }
  if (bounds.length > array.lengths.length) throw subscriptError('wrong number of array subscripts');
  const lows = array.lowerBounds.map((own, i) => bounds[i]?.[0] ?? own);
  const highs = upperBounds(array).map((own, i) => bounds[i]?.[1] ?? own);
  if (lows.some((low, i) => low > highs[i])) throw subscriptError('upper bound cannot be less than lower bound');
  const grown = covering(array, lows, highs);
  const offsets = offsetsWithin(grown, lows, highs);
  const elements = grown.elements.slice();
  take(offsets.length).forEach((value, i) => (elements[offsets[i]] = value));
  return new SqlArray(elements, grown.lengths, grown.lowerBounds);
}
