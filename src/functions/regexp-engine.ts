/**
 * Regular expressions run on RE2, which never backtracks: a match takes time in proportion to the text.
 * This module turns PostgreSQL's dialect into RE2's, and refuses what only backtracking could do.
 */
import type { RE2JS } from 're2js';
import { DatabaseError, unsupported } from '../base/errors.js';
import { checkDeadline } from '../runtime/deadline.js';
import { loadPackage } from '../runtime/modules.js';
import { codePointLength, excerpt } from '../values/text.js';
import { invalidArgument } from './overload.js';
import { type Span, SpanFinder } from './regexp-spans.js';
import { type Tree, parseRegexp } from './regexp-tree.js';

const MAX_PATTERN_LENGTH = 32_768;
const MAX_CACHED_PATTERNS = 32;
const MAX_KNOWN_CHARACTERS = 1024;
const MAX_UNWATCHED_STEPS = 100_000;

let engine: typeof RE2JS | undefined;
const cache = new Map<string, RE2JS>();

function invalidRegexp(problem: string): DatabaseError {
  return new DatabaseError('2201B', `invalid regular expression: ${problem}`);
}

export function checkPatternLength(pattern: string): void {
  if (pattern.length > MAX_PATTERN_LENGTH) {
    throw new DatabaseError('54000', `a pattern may have at most ${MAX_PATTERN_LENGTH} characters`);
  }
}

/** The parts of re2js through which every match reads its text. */
interface Input {
  endPos(): number;
  step: (position: number) => number;
}
interface Program {
  executeEngine: (input: Input, ...rest: unknown[]) => unknown;
}

/** re2js offers no way to stop a match, so the reading of each character looks at the deadline. */
function watchDeadline(regexp: RE2JS): void {
  const program = regexp.re2() as unknown as Program;
  const execute = program.executeEngine.bind(program);
  const longestUnwatched = MAX_UNWATCHED_STEPS / regexp.programSize();
  program.executeEngine = (input, ...rest) => {
    if (input.endPos() > longestUnwatched) {
      const step = input.step.bind(input);
      input.step = (position) => (checkDeadline(), step(position));
    }
    return execute(input, ...rest);
  };
}

/** Compiles RE2's own syntax. With `longest`, the longest match wins instead of the first alternative. */
export function compileNative(source: string, longest = false): RE2JS {
  const key = (longest ? 'L' : 'F') + source;
  let compiled = cache.get(key);
  if (compiled !== undefined) return compiled;
  engine ??= loadPackage('re2js').RE2JS;
  try {
    compiled = engine.compile(source, longest ? engine.LONGEST_MATCH : 0);
  } catch (error) {
    throw invalidRegexp((error as Error).message.replace('error parsing regexp: ', '').slice(0, 200));
  }
  watchDeadline(compiled);
  if (cache.size === MAX_CACHED_PATTERNS) cache.delete(cache.keys().next().value!);
  cache.set(key, compiled);
  return compiled;
}

/** Asks RE2 once about each character. */
function characterTest(source: string): (codePoint: number) => boolean {
  const regexp = engine!.compile(source);
  const known = new Map<number, boolean>();
  return (code) => {
    let takes = known.get(code);
    if (takes === undefined) {
      takes = regexp.test(String.fromCodePoint(code));
      if (known.size < MAX_KNOWN_CHARACTERS) known.set(code, takes);
    }
    return takes;
  };
}

/** What RE2 cannot say about a pattern. It is worked out at first need, and cached along with the compiled pattern. */
const analyses = new WeakMap<RE2JS, { readonly tree: Tree; spans?: SpanFinder }>();

/** RE2 says whether and where a match begins, and where a greedy one ends. */
export class Regexp {
  readonly #longest: RE2JS;
  #first: RE2JS | undefined;

  /** `mode` and `source` are RE2's flags and syntax. */
  constructor(
    private readonly mode: string,
    private readonly source: string,
  ) {
    this.#longest = compileNative(this.#flagged(source), true);
  }

  #flagged(source: string): string {
    return this.mode === '' ? source : `(?${this.mode})${source}`;
  }

  get #analysis(): { readonly tree: Tree; spans?: SpanFinder } {
    if (!analyses.has(this.#longest)) analyses.set(this.#longest, { tree: parseRegexp(this.source) });
    return analyses.get(this.#longest)!;
  }

  get #spans(): SpanFinder {
    const analysis = this.#analysis;
    if (analysis.spans !== undefined) return analysis.spans;
    const tests = new Map<string, (codePoint: number) => boolean>();
    return (analysis.spans = new SpanFinder(analysis.tree, {
      character: (source) => tests.get(source) ?? tests.set(source, characterTest(this.#flagged(source))).get(source)!,
      anchorsAtLines: this.mode.includes('m'),
    }));
  }

  get groupCount(): number {
    return this.#longest.groupCount();
  }

  test(text: string): boolean {
    return this.#longest.test(text);
  }

  /** Gives a function that finds the first match at or after an offset. */
  searcher(text: string): (from: number) => Span | undefined {
    const isLazy = this.#analysis.tree.appetite === 'lazy';
    // The longest match of a lazy pattern would often be read to the end of the text, and only its start is needed.
    const matcher = (isLazy ? (this.#first ??= compileNative(this.#flagged(this.source))) : this.#longest).matcher(
      text,
    );
    return (from) => {
      if (!matcher.find(from)) return undefined;
      const [start, end] = [matcher.start(), matcher.end()];
      return [start, isLazy ? this.#spans.shortestEnd(text, start, end) : end];
    };
  }

  /** By their numbers, with the match itself as 0. */
  groups(text: string, match: Span): (Span | undefined)[] {
    return this.groupCount === 0 ? [match] : this.#spans.groups(text, match);
  }
}

export function quoteRegexp(text: string): string {
  return text.replace(/[!-/:-@[-^`{-~]/g, '\\$&');
}

const BRACKET = /\[\^?\]?(?:\[:\w+:\]|\\[^]|[^\]\\])*\]?/.source;
const ESCAPE = /\\(?:u[\da-fA-F]{4}|U[\da-fA-F]{8}|x[\da-fA-F]+|c[^]|[^]|$)/u.source;
const QUANTIFIER = /(?:[*+?]|\{\d+(?:,\d*)?\})\??/.source;
const TOKEN = new RegExp(`${BRACKET}|${ESCAPE}|\\(\\?#[^)]*\\)|\\(\\?<?[^]?|${QUANTIFIER}|[^]`, 'gu');
const RENAMED_ESCAPES = new Map(Object.entries({ y: '\\b', Y: '\\B', Z: '\\z', b: '\\x08', B: '\\\\', e: '\\x1b' }));

function translateEscape(escape: string, inBracket: boolean): string {
  const letter = escape.slice(1, 2);
  if (escape.length > 2 && /[uUx]/.test(letter)) return `\\x{${escape.slice(2)}}`;
  if (escape.length > 2 && letter === 'c') return `\\x{${(escape.charCodeAt(2) & 0x1f).toString(16)}}`;
  if (/[1-9]/.test(letter)) throw unsupported('a back reference in a regular expression');
  if (/[mM]/.test(letter)) throw unsupported(`${escape} in a regular expression (\\y matches either end of a word)`);
  // RE2's \s lacks the vertical tab.
  if (/[sS]/.test(letter)) {
    const members = letter === 's' ? '[:space:]' : '[:^space:]';
    return inBracket ? members : `[${members}]`;
  }
  if (/[adfnrtvwADW0]/.test(letter)) return escape;
  const renamed = RENAMED_ESCAPES.get(letter);
  if (renamed !== undefined) return renamed;
  if (letter === '' || /[a-zA-Z]/.test(letter)) throw invalidRegexp(`invalid escape ${escape}`);
  return quoteRegexp(escape.slice(1));
}

/** `flags` are PostgreSQL's letters, without `g`. */
export function compileRegexp(given: string, flags: string): Regexp {
  checkPatternLength(given);
  if (/^\*{3}[=:]/.test(given)) return compileRegexp(given.slice(4), given[3] === '=' ? `${flags}q` : flags);
  const [prefix = '', embedded = ''] = /^\(\?([a-z]+)\)/.exec(given) ?? [];
  const pattern = given.slice(prefix.length);
  const options = new Set<string>(['s']);
  for (const flag of flags + embedded) applyFlag(options, flag);
  const mode = ['i', 'm', 's'].filter((option) => options.has(option)).join('');
  if (options.has('q')) return new Regexp(mode, quoteRegexp(pattern));

  let source = '';
  let inComment = false;
  for (const [token] of pattern.matchAll(TOKEN)) {
    if (options.has('x')) {
      inComment = token === '#' || (inComment && token !== '\n');
      if (inComment || /^\s$/.test(token)) continue;
    }
    if (/^\(\?#.*\)$/s.test(token)) continue;
    if (/^\(\?<?[=!]/.test(token)) throw unsupported('lookahead or lookbehind in a regular expression');
    if (token.startsWith('(?') && token !== '(?:') throw invalidRegexp(`unknown kind of group ${token}`);
    if (token[0] === '\\') source += translateEscape(token, false);
    else if (token[0] === '[') source += translateBracket(token, options.has('s'));
    else source += token[0] === '{' ? withoutLeadingZeros(token) : token;
  }
  return new Regexp(mode, source);
}

/** RE2 takes `{01}` for plain text. */
function withoutLeadingZeros(bound: string): string {
  return bound.replace(/\b0+(?=\d)/g, '');
}

function translateBracket(bracket: string, matchesNewline: boolean): string {
  if (/^\[\[:[<>]:\]/.test(bracket))
    throw unsupported('[[:<:]] or [[:>:]] in a regular expression (\\y matches either end of a word)');
  if (/^\[.*\[([.=]).+\1\]$/s.test(bracket.slice(0, 200)))
    throw unsupported('a collating element in a regular expression');
  const translated = bracket.replace(new RegExp(ESCAPE, 'gu'), (escape) => translateEscape(escape, true));
  if (matchesNewline || !bracket.startsWith('[^')) return translated;
  return translated.replace(/^\[\^([\]-]?)/, (_, first: string) => `[^\\n${quoteRegexp(first)}`);
}

/** Keeps RE2's meanings in `options`: `s` lets a dot match a newline, `m` anchors at every line. */
function applyFlag(options: Set<string>, flag: string): void {
  if ('iqx'.includes(flag)) options.add(flag);
  else if (flag === 'c') options.delete('i');
  else if (flag === 't') options.delete('x');
  else if ('smnpw'.includes(flag)) {
    options['sw'.includes(flag) ? 'add' : 'delete']('s');
    options['mnw'.includes(flag) ? 'add' : 'delete']('m');
  } else if ('be'.includes(flag)) throw unsupported(`the regular expression option "${flag}"`);
  else throw invalidArgument(`invalid regular expression option: ${excerpt(flag)}`);
}

export function checkEscape(escape: string): void {
  if (codePointLength(escape) > 1) throw new DatabaseError('22025', 'an ESCAPE string must be empty or one character');
}

/** The regular expressions for the parts of a SIMILAR TO pattern that its escaped `"` divide. */
function similarParts(pattern: string, escape: string, writeEscape: typeof translateEscape): string[] {
  checkEscape(escape);
  checkPatternLength(pattern);
  const parts = [''];
  let escaped = false;
  let bracketStart = -1;
  for (const character of pattern) {
    const last = parts.length - 1;
    if (escaped) {
      if (character === '"' && bracketStart < 0) parts.push('');
      else parts[last] += writeEscape('\\' + character, bracketStart >= 0);
      escaped = false;
    } else if (character === escape) escaped = true;
    else if (bracketStart >= 0) {
      parts[last] += character === '\\' ? '\\\\' : character;
      const tail = parts[last].slice(Math.max(bracketStart, parts[last].length - 12));
      if (character === ']' && !/^\[\^?\]$|.\[:\w+:\]$/.test(tail)) bracketStart = -1;
    } else {
      if (character === '[') bracketStart = parts[last].length;
      parts[last] += SIMILAR_SYMBOLS.get(character) ?? character;
    }
  }
  if (parts.length > 3)
    throw new DatabaseError('2200C', 'a SIMILAR pattern may have at most two escaped double quotes');
  return parts;
}

/** The same pattern as a regular expression in PostgreSQL's dialect. */
export function similarToRegexp(pattern: string, escape: string): string {
  return joinSimilar(similarParts(pattern, escape, (escaped) => escaped));
}

/** The part before the quotes matches as little as it can, and the part between them as much. */
function joinSimilar([before, marked, after]: readonly string[]): string {
  if (marked === undefined) return `^(?:${before})$`;
  return `^(?:${before}){1,1}?(${marked}${after === undefined ? '' : `){1,1}(?:${after}`})$`;
}

/** A SIMILAR TO pattern, matching whole texts. The part between two escaped `"` becomes group 1. */
export function compileSimilar(pattern: string, escape: string): Regexp {
  return new Regexp('s', joinSimilar(similarParts(pattern, escape, translateEscape)));
}

const SIMILAR_SYMBOLS = new Map(
  Object.entries({ '%': '.*', _: '.', '(': '(?:', '\\': '\\\\', '.': '\\.', '^': '\\^', $: '\\$' }),
);
