/** The text of an array: `{a,"b c",NULL}`, `{{1,2},{3,4}}`, or with its bounds, `[0:1]={x,y}`. */
import { DatabaseError } from '../base/errors.js';
import { NODE_BYTES, watchHeap } from '../runtime/heap.js';
import {
  MAX_DIMENSIONS,
  checkElementCount,
  nestElements,
  shapedArray,
  subscriptError,
  tooManyDimensions,
  upperBounds,
} from './array.js';
import { checkTextSize, checkValueBytes } from './limits.js';
import { TextScanner } from './text-scanner.js';
import { excerpt, isBlank } from './text.js';
import type { SqlArray, Value } from './types.js';

const NEEDS_QUOTES = /^(null)?$|[{},"\\ \t\n\r\v\f]/i;
const DIMENSION = /\[([\d+-]+)(?::([\d+-]+))?\]/y;

export function formatArray(array: SqlArray, format: (element: Value) => string): string {
  let bytes = 0;
  const element = (value: Value): string => {
    const text = value === null ? 'NULL' : format(value);
    checkValueBytes((bytes += text.length));
    return value !== null && NEEDS_QUOTES.test(text) ? `"${text.replace(/["\\]/g, '\\$&')}"` : text;
  };
  const body = nestElements(array, element, (members) => `{${members.join(',')}}`);
  return checkTextSize(array.lowerBounds.every((bound) => bound === 1) ? body : `${formatDimensions(array)}=${body}`);
}

export function formatDimensions(array: SqlArray): string {
  return upperBounds(array)
    .map((upper, i) => `[${array.lowerBounds[i]}:${upper}]`)
    .join('');
}

export function parseArray(text: string, parse: (text: string) => Value): SqlArray {
  const { items, lengths, lowerBounds } = new ArrayScanner(text).scan();
  const elements = items.map((item) => (item === null ? null : parse(item)));
  return shapedArray(elements, lengths, lowerBounds);
}

class ArrayScanner extends TextScanner {
  readonly #items: (string | null)[] = [];
  readonly #lengths: number[] = [];
  /** The depth at which elements lie, once one has been seen. */
  #dimensions: number | undefined;

  scan(): { items: (string | null)[]; lengths: number[]; lowerBounds: number[] | undefined } {
    const declared = this.#declaredBounds();
    if (!this.accept('{')) throw this.#malformed('it must start with "{" or with its dimensions');
    this.#list(0);
    if (this.peek() !== '') throw this.#malformed('there is text after the closing brace');
    const lengths = this.#items.length === 0 ? [] : this.#lengths;
    if (declared.length === 0) return { items: this.#items, lengths, lowerBounds: undefined };
    if (declared.length !== lengths.length || declared.some(([low, high], i) => high - low + 1 !== lengths[i])) {
      throw this.#malformed('its dimensions do not match its contents');
    }
    return { items: this.#items, lengths, lowerBounds: declared.map(([low]) => low) };
  }

  #malformed(problem: string): DatabaseError {
    return new DatabaseError('22P02', `malformed array literal ${excerpt(this.text)}: ${problem}`);
  }

  #declaredBounds(): [number, number][] {
    const bounds: [number, number][] = [];
    while (this.peek() === '[') {
      if (bounds.length === MAX_DIMENSIONS) throw tooManyDimensions(MAX_DIMENSIONS + 1);
      const match = this.match(DIMENSION);
      if (match === undefined) throw this.#malformed('a dimension is written as [lower:upper]');
      const numbers = [match[2] === undefined ? '1' : match[1], match[2] ?? match[1]];
      const [low, high] = numbers.map((digits) => parseInt(digits) || 0);
      if (high < low) throw subscriptError('upper bound cannot be less than lower bound');
      if (low < -(2 ** 31)) throw new DatabaseError('54000', 'the lower bound of an array is too small');
      bounds.push([low, high]);
    }
    if (bounds.length > 0 && !this.accept('=')) throw this.#malformed('"=" must follow the dimensions');
    return bounds;
  }

  /** Reads up to the closing brace of a list whose opening one has been read. */
  #list(depth: number): void {
    if (depth === MAX_DIMENSIONS) throw tooManyDimensions(depth + 1);
    let count = 0;
    if (this.peek() !== '}') {
      do {
        if (this.accept('{')) this.#list(depth + 1);
        else this.#element(depth + 1);
        count++;
      } while (this.accept(','));
    }
    if (!this.accept('}')) throw this.#unexpected();
    if ((this.#lengths[depth] ??= count) !== count) throw this.#uneven();
  }

  #uneven(): DatabaseError {
    return this.#malformed('its sub-arrays must have matching dimensions');
  }

  #unexpected(): DatabaseError {
    const next = this.text.charAt(this.position);
    return this.#malformed(next === '' ? 'it ends too early' : `unexpected "${next}"`);
  }

  #element(depth: number): void {
    if ((this.#dimensions ??= depth) !== depth || this.#lengths.length > depth) throw this.#uneven();
    watchHeap(checkElementCount(this.#items.length + 1) * NODE_BYTES, NODE_BYTES);
    const isQuoted = this.accept('"');
    const start = this.position;
    let end = start;
    for (; ; this.position++) {
      const character = this.text.charAt(this.position);
      if (character === '' || (!isQuoted && (character === '{' || character === '"'))) throw this.#unexpected();
      if (isQuoted ? character === '"' : character === ',' || character === '}') break;
      if (character === '\\') this.position++;
      if (isQuoted || !isBlank(character.charCodeAt(0))) end = this.position + 1;
    }
    if (isQuoted) this.position++;
    else if (end === start) throw this.#unexpected();
    const raw = this.text.slice(start, end);
    const isNull = !isQuoted && raw.length === 4 && raw.toLowerCase() === 'null';
    this.#items.push(isNull ? null : raw.includes('\\') ? raw.replace(/\\(.)/gs, '$1') : raw);
  }
}
