/** `~`, SIMILAR TO and the regexp_ functions. */
import { checkDeadline } from '../runtime/deadline.js';
import { NODE_BYTES, watchHeap } from '../runtime/heap.js';
import { checkElementCount } from '../values/array.js';
import { advance, codePointLength, detached } from '../values/text.js';
import { type SqlType, type Value, BOOLEAN, INTEGER, SqlArray, TEXT, TEXT_ARRAY } from '../values/types.js';
import { BY_PATTERN } from './facts.js';
import { type Overload, CHAR, define, invalidArgument, rememberLast, specialize } from './overload.js';
import { type Regexp, compileRegexp, compileSimilar, similarToRegexp } from './regexp-engine.js';
import type { Span } from './regexp-spans.js';
import { TextBuilder } from './strings.js';

type Compile = (pattern: string, flags?: string) => Regexp;

function atLeast(minimum: number, name: string, value: number): number {
  if (value < minimum) throw invalidArgument(`invalid value for parameter "${name}": ${value}`);
  return value;
}

/** Yields each match from code point `start` on. */
function* matches(regexp: Regexp, text: string, start: number): Generator<Span> {
  if (atLeast(1, 'start', start) > 1 && start > codePointLength(text) + 1) return;
  const search = regexp.searcher(text);
  for (let at = advance(text, 0, start - 1), match; (match = search(at));) {
    checkDeadline();
    const end = match[1];
    const empty = match[0] === end;
    yield match;
    if (empty && end === text.length) return;
    at = empty ? advance(text, end, 1) : end;
  }
}

/** The offsets of a group within the nth match. */
function locate(regexp: Regexp, text: string, start: number, nth: number, group: number): Span | undefined {
  atLeast(0, 'subexpr', group);
  let remaining = atLeast(1, 'n', nth);
  // A pattern without groups counts as its own first group.
  const index = group === 1 && regexp.groupCount === 0 ? 0 : group;
  for (const match of matches(regexp, text, start)) {
    if (--remaining > 0) continue;
    return index === 0 ? match : regexp.groups(text, match)[index];
  }
  return undefined;
}

function textOf(text: string, span: Span | undefined): string | null {
  return span === undefined ? null : detached(text.slice(span[0], span[1]), text);
}

function extract(regexp: Regexp, text: string, start: number, nth: number, group: number): string | null {
  return textOf(text, locate(regexp, text, start, nth, group));
}

/** Replaces the nth match, or all of them for 0. */
function replace(regexp: Regexp, text: string, replacement: string, start: number, nth: number): string {
  atLeast(0, 'n', nth);
  // Text and the references between it, by turns.
  const pieces = replacement.split(/\\([1-9&\\])/);
  const needsGroups = pieces.some((piece, i) => i % 2 === 1 && /\d/.test(piece));
  const result = new TextBuilder();
  let copied = 0;
  let count = 0;
  for (const match of matches(regexp, text, start)) {
    if (++count < nth) continue;
    result.add(text.slice(copied, match[0]));
    copied = match[1];
    const groups = needsGroups ? regexp.groups(text, match) : [match];
    pieces.forEach((piece, i) => {
      const group = piece === '&' ? 0 : Number(piece);
      if (i % 2 === 0 || piece === '\\') result.add(piece);
      else result.add(textOf(text, groups[group]) ?? '');
    });
    if (nth > 0) break;
  }
  result.add(text.slice(copied));
  return result.finish();
}

/** Declares a function of a text and a pattern, whose last `optional` parameters may be left out. */
function overPattern(
  names: string,
  parameters: readonly SqlType[],
  result: SqlType,
  optional: number,
  build: (compile: Compile) => (text: string, pattern: string, ...rest: never[]) => Value,
  declared?: Pick<Overload, 'facts'>,
): Overload {
  return specialize(names, parameters, result, () => build(rememberLast(compileRegexp)), { optional, ...declared });
}

function operators(subject: SqlType): Overload[] {
  const similar = (): ((text: string, pattern: string) => boolean) => {
    const compile = rememberLast(compileSimilar);
    return (text, pattern, escape = '\\') => compile(pattern, escape).test(text);
  };
  return [
    specialize('similar_to', [subject, TEXT, TEXT], BOOLEAN, similar, { optional: 1, ...BY_PATTERN }),
    ...['~', '~*', '!~', '!~*'].map((operator) => {
      const flags = operator.endsWith('*') ? 'i' : '';
      const wanted = !operator.startsWith('!');
      return overPattern(
        operator,
        [subject, TEXT],
        BOOLEAN,
        0,
        (compile) => (text, pattern) => compile(pattern, flags).test(text) === wanted,
        BY_PATTERN,
      );
    }),
  ];
}

function similarToEscape(): (pattern: string) => string {
  const translate = rememberLast(similarToRegexp);
  return (pattern, escape = '\\') => translate(pattern, escape);
}

const compileLast = rememberLast(compileRegexp);

function withoutGlobal(flags: string, name: string): string {
  if (flags.includes('g')) throw invalidArgument(`${name}() does not support the "global" option`);
  return flags;
}

/** For the first match, or with the flag g for each, its groups. A pattern without groups gives the whole match. */
export function* allGroups(text: string, pattern: string, flags = ''): Generator<SqlArray> {
  const regexp = compileLast(pattern, flags.replaceAll('g', ''));
  const count = regexp.groupCount;
  for (const match of matches(regexp, text, 1)) {
    const groups = regexp.groups(text, match);
    yield SqlArray.of(Array.from({ length: count || 1 }, (_, i) => textOf(text, groups[count ? i + 1 : 0])));
    if (!flags.includes('g')) return;
  }
}

export function splitByRegexp(text: string, pattern: string, flags = ''): string[] {
  const parts: string[] = [];
  let from = 0;
  for (const match of matches(compileLast(pattern, withoutGlobal(flags, 'regexp_split_to_array')), text, 1)) {
    // An empty match does not split at either end of the text, or right after another match.
    if (match[0] === text.length || match[1] === from) continue;
    watchHeap(checkElementCount(parts.push(text.slice(from, match[0]))) * NODE_BYTES, NODE_BYTES);
    from = match[1];
  }
  parts.push(text.slice(from));
  return parts;
}

export function regexpFunctions(): Overload[] {
  const replaceAt = (compile: Compile) => {
    return (text: string, pattern: string, replacement: string, start: number, nth = 1, flags = '') =>
      replace(compile(pattern, flags.replaceAll('g', '')), text, replacement, start, nth);
  };
  return [
    ...operators(TEXT),
    ...operators(CHAR),
    define(
      'regexp_match',
      [TEXT, TEXT, TEXT],
      TEXT_ARRAY,
      (text: string, pattern: string, flags: string = '') =>
        [...allGroups(text, pattern, withoutGlobal(flags, 'regexp_match'))][0] ?? null,
      { optional: 1 },
    ),
    define(
      'regexp_split_to_array',
      [TEXT, TEXT, TEXT],
      TEXT_ARRAY,
      (text: string, pattern: string, flags?: string) => SqlArray.of(splitByRegexp(text, pattern, flags)),
      { optional: 1 },
    ),
    specialize('similar_to_escape', [TEXT, TEXT], TEXT, similarToEscape, { optional: 1 }),
    overPattern('substring', [TEXT, TEXT], TEXT, 0, (compile) => {
      return (text, pattern) => extract(compile(pattern), text, 1, 1, 1);
    }),
    specialize('substring', [TEXT, TEXT, TEXT], TEXT, () => {
      const compile = rememberLast(compileSimilar);
      return (text: string, pattern: string, escape: string) => extract(compile(pattern, escape), text, 1, 1, 1);
    }),
    overPattern(
      'regexp_like',
      [TEXT, TEXT, TEXT],
      BOOLEAN,
      1,
      (compile) => (text, pattern, flags?: string) => compile(pattern, flags).test(text),
      BY_PATTERN,
    ),
    overPattern('regexp_count', [TEXT, TEXT, INTEGER, TEXT], INTEGER, 2, (compile) => {
      return (text, pattern, start: number = 1, flags?: string) => {
        const found = matches(compile(pattern, flags), text, start);
        let count = 0;
        while (!found.next().done) count++;
        return count;
      };
    }),
    overPattern('regexp_substr', [TEXT, TEXT, INTEGER, INTEGER, TEXT, INTEGER], TEXT, 4, (compile) => {
      return (text, pattern, start: number = 1, nth: number = 1, flags: string = '', group: number = 0) =>
        extract(compile(pattern, flags), text, start, nth, group);
    }),
    overPattern('regexp_instr', [TEXT, TEXT, INTEGER, INTEGER, INTEGER, TEXT, INTEGER], INTEGER, 5, (compile) => {
      return (text, pattern, start: number = 1, nth: number = 1, end: number = 0, flags?: string, group?: number) => {
        if (end !== 0 && end !== 1) throw invalidArgument(`invalid value for parameter "endoption": ${end}`);
        const span = locate(compile(pattern, flags), text, start, nth, group ?? 0);
        return span === undefined ? 0 : codePointLength(text.slice(0, span[end])) + 1;
      };
    }),
    overPattern('regexp_replace', [TEXT, TEXT, TEXT, TEXT], TEXT, 1, (compile) => {
      const apply = replaceAt(compile);
      return (text, pattern, replacement: string, flags: string = '') =>
        apply(text, pattern, replacement, 1, flags.includes('g') ? 0 : 1, flags);
    }),
    overPattern('regexp_replace', [TEXT, TEXT, TEXT, INTEGER, INTEGER, TEXT], TEXT, 2, replaceAt),
  ];
}
