/** LIKE and ILIKE. Most patterns are plain text between `%` signs, and need no regular expression. */
import { DatabaseError } from '../base/errors.js';
import { checkDeadline } from '../runtime/deadline.js';
import { asBuffer } from '../values/bytes.js';
import { type SqlType, BOOLEAN, BYTEA, TEXT } from '../values/types.js';
import { BY_PATTERN } from './facts.js';
import { type Overload, CHAR, define, rememberLast, specialize } from './overload.js';
import { checkEscape, checkPatternLength, compileNative, quoteRegexp } from './regexp-engine.js';
import { letterCase } from './strings.js';

type Matcher = (text: string) => boolean;

/** Stands for `_` within a segment. No text holds it. */
const ANY_CHARACTER = '\0';
/** Trying a segment at every position multiplies the time by its length, so only short ones are tried that way. */
const MAX_TRIED_SEGMENT = 64;
const WATCHED_POSITIONS = 256;

/** The runs of the pattern between its `%` signs. */
function splitPattern(pattern: string, escape: string): string[] {
  checkEscape(escape);
  checkPatternLength(pattern);
  const segments = [''];
  let escaped = false;
  for (const character of pattern) {
    if (!escaped && character === escape) escaped = true;
    else if (!escaped && character === '%') segments.push('');
    else {
      segments[segments.length - 1] += !escaped && character === '_' ? ANY_CHARACTER : character;
      escaped = false;
    }
  }
  if (escaped) throw new DatabaseError('22025', 'a LIKE pattern must not end with its escape character');
  return segments;
}

/** The offset after `segment` if it matches at `start`, or -1. */
function matchAt(text: string, start: number, segment: string): number {
  let at = start;
  for (let i = 0; i < segment.length; i++, at++) {
    if (at >= text.length) return -1;
    const wanted = segment.charCodeAt(i);
    const code = text.charCodeAt(at);
    if (wanted !== 0) {
      if (wanted !== code) return -1;
    } else if ((code & 0xfc00) === 0xd800) at++;
    else if ((code & 0xfc00) === 0xdc00) return -1;
  }
  return at;
}

/** The offset after the first match from `start` on, or -1. */
function find(text: string, start: number, segment: string, atEnd: boolean): number {
  // An underscore takes at most two units.
  for (let at = atEnd ? Math.max(start, text.length - 2 * segment.length) : start; at <= text.length; at++) {
    if (at % WATCHED_POSITIONS === WATCHED_POSITIONS - 1) checkDeadline();
    const end = matchAt(text, at, segment);
    if (atEnd ? end === text.length : end >= 0) return end;
  }
  return -1;
}

function compileSegments(segments: readonly string[]): Matcher {
  const first = segments[0];
  const last = segments[segments.length - 1];
  const middle = segments.slice(1, -1);
  if (!segments.some((segment) => segment.includes(ANY_CHARACTER))) {
    if (segments.length === 1) return (text) => text === first;
    if (segments.length === 2 && last === '') return (text) => text.startsWith(first);
    if (segments.length === 3 && first === '' && last === '') return (text) => text.includes(middle[0]);
    return (text) => {
      if (!text.startsWith(first) || !text.endsWith(last)) return false;
      let at = first.length;
      for (const segment of middle) {
        at = text.indexOf(segment, at);
        if (at < 0) return false;
        at += segment.length;
      }
      return at <= text.length - last.length;
    };
  }
  if (segments.length === 1) return (text) => matchAt(text, 0, first) === text.length;
  if (segments.some((segment, i) => i > 0 && segment.length > MAX_TRIED_SEGMENT)) {
    const regexp = compileNative(`(?s)^${segments.map(quoteRegexp).join('.*').replaceAll(ANY_CHARACTER, '.')}$`);
    return (text) => regexp.test(text);
  }
  return (text) => {
    let at = matchAt(text, 0, first);
    for (let i = 0; i < middle.length && at >= 0; i++) at = find(text, at, middle[i], false);
    return at >= 0 && find(text, at, last, true) >= 0;
  };
}

function like(types: readonly SqlType[], ignoresCase: boolean): (text: string, pattern: string) => boolean {
  // Texts that are equal under NOCASE must match the same patterns.
  const folds = ignoresCase || types.some((type) => type.collation === 'nocase');
  const { lower } = letterCase(types);
  const matcherFor = rememberLast((pattern, escape): Matcher => {
    const segments = splitPattern(pattern, escape);
    if (!folds) return compileSegments(segments);
    const matches = compileSegments(segments.map(lower));
    return (text) => matches(lower(text));
  });
  return (text, pattern, escape = '\\') => matcherFor(pattern, escape)(text);
}

/** The same pattern with a backslash as its escape character. */
function withBackslashEscapes(pattern: string, escape: string): string {
  checkEscape(escape);
  checkPatternLength(pattern);
  let result = '';
  let escaped = false;
  for (const character of pattern) {
    const escapes: boolean = !escaped && character === escape;
    result += escapes ? '\\' : !escaped && character === '\\' ? '\\\\' : character;
    escaped = escapes;
  }
  return result;
}

/** One character for each byte. Zero gets another, since it stands for `_` here. */
function asCharacters(bytes: Uint8Array): string {
  return asBuffer(bytes).toString('latin1').replaceAll(ANY_CHARACTER, '\u0100');
}

export function likeFunctions(): Overload[] {
  // A CHAR is matched with its padding.
  const matchers = [TEXT, CHAR].flatMap((subject) => [
    specialize('like', [subject, TEXT, TEXT], BOOLEAN, (types) => like(types, false), { optional: 1, ...BY_PATTERN }),
    specialize('ilike', [subject, TEXT, TEXT], BOOLEAN, (types) => like(types, true), {
      optional: 1,
      ...BY_PATTERN,
      changesCase: true,
    }),
    ...['~~', '~~*', '!~~', '!~~*'].map((operator) =>
      specialize(
        operator,
        [subject, TEXT],
        BOOLEAN,
        (types) => {
          const matches = like(types, operator.endsWith('*'));
          const wanted = !operator.startsWith('!');
          return (text: string, pattern: string) => matches(text, pattern) === wanted;
        },
        { ...BY_PATTERN, changesCase: operator.endsWith('*') },
      ),
    ),
  ]);
  const ofBytes = specialize(
    'like',
    [BYTEA, BYTEA, BYTEA],
    BOOLEAN,
    () => {
      const matches: (...texts: string[]) => boolean = like([], false);
      return (...args: Uint8Array[]) => matches(...args.map(asCharacters));
    },
    { optional: 1 },
  );
  return [...matchers, ofBytes, define('like_escape', [TEXT, TEXT], TEXT, withBackslashEscapes)];
}
