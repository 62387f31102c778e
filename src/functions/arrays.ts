/** The functions and operators of arrays. */
import { DatabaseError } from '../base/errors.js';
import { LONG_TEXT } from '../runtime/heap.js';
import { formatDimensions } from '../values/array-text.js';
import {
  arraySlice,
  checkElementCount,
  product,
  sameShape,
  shapedArray,
  subscriptError,
  watchElements,
} from '../values/array.js';
import { type Comparator, comparator, hasher, isComparable } from '../values/compare.js';
import { checkTextSize, checkValueBytes } from '../values/limits.js';
import { formatValue } from '../values/text-form.js';
import { codePointLength } from '../values/text.js';
import { typeName } from '../values/type-names.js';
import { type SqlType, type Value, BOOLEAN, INTEGER, SqlArray, TEXT, TEXT_ARRAY, arrayOf } from '../values/types.js';
import { TOTAL } from './facts.js';
import { type Implementation, type Overload, define, specialize } from './overload.js';
import { ANY_ARRAY, ANY_ELEMENT } from './polymorphic.js';

const INTEGER_ARRAY = arrayOf(INTEGER);

function requireFlat(array: SqlArray, code: string, what: string): void {
  if (array.lengths.length > 1)
    throw new DatabaseError(code, `${what} an array of several dimensions is not supported`);
}

/** NULL matches NULL, as in IS NOT DISTINCT FROM. */
function matcher({ element }: SqlType): (a: Value, b: Value) => boolean {
  const compare = comparatorOf(element!);
  return (a, b) => (a === null || b === null ? a === b : compare(a, b) === 0);
}

function comparatorOf(type: SqlType): Comparator {
  if (isComparable(type)) return comparator(type);
  throw new DatabaseError('42883', `could not identify an equality operator for type ${typeName(type)}`);
}

function concatenate(a: SqlArray | null, b: SqlArray | null): SqlArray | null {
  if (!a?.elements.length || !b?.elements.length) return a?.elements.length ? a : (b ?? a);
  const extra = a.lengths.length - b.lengths.length;
  if (Math.abs(extra) > 1 || !sameShape(a, b, extra < 0 ? 0 : 1, extra > 0 ? 0 : 1))
    throw subscriptError('cannot concatenate incompatible arrays');
  const outer = extra < 0 ? b : a;
  const length = extra === 0 ? a.lengths[0] + b.lengths[0] : outer.lengths[0] + 1;
  watchElements(checkElementCount(a.elements.length + b.elements.length), 0);
  return shapedArray(a.elements.concat(b.elements), outer.lengths.with(0, length), outer.lowerBounds);
}

function extended(array: SqlArray | null, element: Value, isAtEnd: boolean): SqlArray {
  if (!array?.elements.length) return SqlArray.of([element]);
  requireFlat(array, '22000', 'adding an element to');
  const elements = array.elements.toSpliced(isAtEnd ? array.elements.length : 0, 0, element);
  return shapedArray(elements, [elements.length], array.lowerBounds);
}

/** Tests whether an element is in an array, by hashing. NULL is in none. */
type Within = (array: SqlArray) => (value: Value) => boolean;

function setOperator(operator: string, test: (within: Within, a: SqlArray, b: SqlArray) => boolean): Overload {
  const build = ([{ element }]: readonly SqlType[]): Implementation => {
    comparatorOf(element!);
    const hash = hasher(element!);
    const within: Within = ({ elements }) => {
      const hashes = new Set(elements.flatMap((value) => (value === null ? [] : [hash(value)])));
      return (value) => value !== null && hashes.has(hash(value));
    };
    return (a: SqlArray, b: SqlArray) => test(within, a, b);
  };
  return specialize(operator, [ANY_ARRAY, ANY_ARRAY], BOOLEAN, build, TOTAL);
}

function positions(type: SqlType): (array: SqlArray, value: Value) => number[] {
  const matches = matcher(type);
  return (array, value) => {
    requireFlat(array, '0A000', 'searching');
    return array.elements.flatMap((element, i) => (matches(element, value) ? i + array.lowerBounds[0] : []));
  };
}

function fill(value: Value, lengths: SqlArray | null, lowerBounds?: SqlArray | null): SqlArray {
  const [sizes, lows] = [lengths, lowerBounds].map((list) => {
    if (list === null || list?.elements.includes(null))
      throw new DatabaseError('22004', 'the dimensions of an array cannot be null');
    if (list && list.lengths.length > 1) throw subscriptError('wrong number of array subscripts');
    return list?.elements as number[] | undefined;
  });
  if (lows && lows.length !== sizes!.length) throw subscriptError('wrong number of array subscripts');
  sizes!.forEach(checkElementCount);
  const count = sizes!.length === 0 ? 0 : checkElementCount(product(sizes!));
  watchElements(count, 0);
  return shapedArray(new Array<Value>(count).fill(value), sizes!, lows);
}

const TEXT_PART_BYTES = 32;

/** A NULL delimiter parts the characters. */
export function splitText(text: string, delimiter: string | null, nullText?: string | null): Value[] {
  if (text === '') return [];
  if (text.length >= LONG_TEXT) watchElements(checkElementCount(countParts(text, delimiter)), TEXT_PART_BYTES);
  const parts = delimiter === null ? [...text] : delimiter === '' ? [text] : text.split(delimiter);
  return nullText === undefined ? parts : parts.map((part) => (part === nullText ? null : part));
}

function countParts(text: string, delimiter: string | null): number {
  if (delimiter === null) return codePointLength(text);
  let count = 1;
  if (delimiter !== '') for (let at = 0; (at = text.indexOf(delimiter, at)) >= 0; at += delimiter.length) count++;
  return count;
}

function joiner({
  element,
}: SqlType): (array: SqlArray | null, delimiter: string | null, nullText?: string | null) => Value {
  return (array, delimiter, nullText) => {
    if (array === null || delimiter === null) return null;
    const texts = array.elements.flatMap((value) => (value === null ? (nullText ?? []) : formatValue(element!, value)));
    checkValueBytes(texts.length * delimiter.length);
    return checkTextSize(texts.join(delimiter));
  };
}

function trim(array: SqlArray, count: number): SqlArray {
  const [length = 0] = array.lengths;
  if (count < 0 || count > length) throw subscriptError(`number of elements to trim must be between 0 and ${length}`);
  return arraySlice(array, [[undefined, array.lowerBounds[0] + length - count - 1]]);
}

function bucketFinder(type: SqlType): (value: Value, thresholds: SqlArray) => number {
  const compare = comparatorOf(type);
  return (value, { elements, lengths }) => {
    if (lengths.length > 1) throw subscriptError('thresholds must be an array of one dimension');
    if (elements.includes(null)) throw new DatabaseError('22004', 'thresholds must not contain NULLs');
    return elements.findLastIndex((threshold) => compare(value, threshold) >= 0) + 1;
  };
}

export function arrayFunctions(): Overload[] {
  const lenient = { takesNulls: true };
  const ofDimension = (name: string, read: (array: SqlArray, index: number) => number): Overload =>
    define(
      name,
      [ANY_ARRAY, INTEGER],
      INTEGER,
      (array: SqlArray, dimension: number) =>
        dimension >= 1 && dimension <= array.lengths.length ? read(array, dimension - 1) : null,
      TOTAL,
    );
  return [
    define('|| array_cat', [ANY_ARRAY, ANY_ARRAY], ANY_ARRAY, concatenate, lenient),
    define(
      '|| array_append',
      [ANY_ARRAY, ANY_ELEMENT],
      ANY_ARRAY,
      (array: SqlArray, value: Value) => extended(array, value, true),
      lenient,
    ),
    define(
      '|| array_prepend',
      [ANY_ELEMENT, ANY_ARRAY],
      ANY_ARRAY,
      (value: Value, array: SqlArray) => extended(array, value, false),
      lenient,
    ),
    setOperator('@>', (within, whole, part) => part.elements.every(within(whole))),
    setOperator('<@', (within, part, whole) => part.elements.every(within(whole))),
    setOperator('&&', (within, a, b) => a.elements.some(within(b))),
    define('cardinality', [ANY_ARRAY], INTEGER, (array: SqlArray) => array.elements.length, TOTAL),
    define('array_ndims', [ANY_ARRAY], INTEGER, (array: SqlArray) => array.lengths.length || null, TOTAL),
    define('array_dims', [ANY_ARRAY], TEXT, (array: SqlArray) => formatDimensions(array) || null, TOTAL),
    ofDimension('array_length', ({ lengths }, i) => lengths[i]),
    ofDimension('array_lower', ({ lowerBounds }, i) => lowerBounds[i]),
    ofDimension('array_upper', ({ lengths, lowerBounds }, i) => lowerBounds[i] + lengths[i] - 1),
    specialize(
      'array_position',
      [ANY_ARRAY, ANY_ELEMENT, INTEGER],
      INTEGER,
      ([type]) => {
        const find = positions(type);
        return (array: SqlArray | null, value: Value, start: number | null = -Infinity) => {
          if (array && start === null) throw new DatabaseError('22004', 'initial position must not be null');
          return (array && find(array, value).find((position) => position >= start!)) ?? null;
        };
      },
      { ...lenient, optional: 1 },
    ),
    specialize(
      'array_positions',
      [ANY_ARRAY, ANY_ELEMENT],
      INTEGER_ARRAY,
      ([type]) => {
        const find = positions(type);
        return (array: SqlArray | null, value: Value) => array && SqlArray.of(find(array, value));
      },
      lenient,
    ),
    specialize(
      'array_remove',
      [ANY_ARRAY, ANY_ELEMENT],
      ANY_ARRAY,
      ([type]) => {
        const matches = matcher(type);
        return (array: SqlArray | null, value: Value) => {
          if (array) requireFlat(array, '0A000', 'removing elements from');
          return (
            array &&
            SqlArray.of(
              array.elements.filter((element) => !matches(element, value)),
              array.lowerBounds[0],
            )
          );
        };
      },
      lenient,
    ),
    specialize(
      'array_replace',
      [ANY_ARRAY, ANY_ELEMENT, ANY_ELEMENT],
      ANY_ARRAY,
      ([type]) => {
        const matches = matcher(type);
        return (array: SqlArray | null, from: Value, to: Value) =>
          array &&
          new SqlArray(
            array.elements.map((element) => (matches(element, from) ? to : element)),
            array.lengths,
            array.lowerBounds,
          );
      },
      lenient,
    ),
    define('array_fill', [ANY_ELEMENT, INTEGER_ARRAY, INTEGER_ARRAY], ANY_ARRAY, fill, { ...lenient, optional: 1 }),
    define('trim_array', [ANY_ARRAY, INTEGER], ANY_ARRAY, trim),
    specialize('array_to_string', [ANY_ARRAY, TEXT, TEXT], TEXT, ([type]) => joiner(type), { ...lenient, optional: 1 }),
    define(
      'string_to_array',
      [TEXT, TEXT, TEXT],
      TEXT_ARRAY,
      (text: string | null, delimiter: string | null, nullText?: string) =>
        text === null ? null : SqlArray.of(splitText(text, delimiter, nullText)),
      { ...lenient, optional: 1 },
    ),
    specialize('width_bucket', [ANY_ELEMENT, ANY_ARRAY], INTEGER, ([type]) => bucketFinder(type)),
  ];
}
