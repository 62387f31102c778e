/** Cuts SQL text into tokens, one at a time, by PostgreSQL's rules. */
import { unsupported } from '../base/errors.js';
import { MAX_NAME_BYTES, truncateName } from '../values/system-types.js';
import { decodeEscapes, decodeUnicodeEscapes } from './escapes.js';
import { errorAt } from './syntax-error.js';

export type TokenType =
  | 'word'
  | 'quotedName'
  | 'number'
  | 'string'
  | 'nationalString'
  | 'hexString'
  | 'parameter'
  | 'operator'
  | 'punctuation'
  | 'end';

export interface Token {
  readonly type: TokenType;
  /** What the grammar matches: a word in lower case, or a symbol. Empty for literals and quoted names. */
  readonly key: string;
  /** A name, a literal's content, or a symbol. */
  readonly value: string;
  readonly start: number;
  readonly end: number;
}

const QUOTE = 0x27;
const DOUBLE_QUOTE = 0x22;
const DOLLAR = 0x24;
const AMPERSAND = 0x26;
const OPEN = 0x28;
const CLOSE = 0x29;
const COMMA = 0x2c;
const STAR = 0x2a;
const PLUS = 0x2b;
const MINUS = 0x2d;
const DOT = 0x2e;
const SLASH = 0x2f;
const COLON = 0x3a;
const BACKSLASH = 0x5c;
const LOWER_E = 0x65;
const CASE_BIT = 0x20;
const BYTE_ORDER_MARK = 0xfeff;

const OPERATOR_CHARACTERS = '+-*/<>=~!@#%^&|`?';
/** An operator may end in + or - only if it has one of these, so that `a<-1` is `a < -1`. */
const RARE_OPERATOR_CHARACTER = /[~!@#%^&|`?]/;
const MAX_OPERATOR_LENGTH = 63;

const isDigit = (unit: number): boolean => unit >= 0x30 && unit <= 0x39;
const isUpper = (unit: number): boolean => unit >= 0x41 && unit <= 0x5a;
const isLetter = (unit: number): boolean =>
  (unit >= 0x61 && unit <= 0x7a) || isUpper(unit) || unit === 0x5f || unit >= 0x80;
const isSpace = (unit: number): boolean => unit === 0x20 || (unit >= 0x09 && unit <= 0x0d);
const isNewline = (unit: number): boolean => unit === 0x0a || unit === 0x0d;

export class Lexer {
  readonly #text: string;
  #position: number;

  constructor(text: string, position = text.charCodeAt(0) === BYTE_ORDER_MARK ? 1 : 0) {
    this.#text = text;
    this.#position = position;
  }

  next(): Token {
    const text = this.#text;
    const start = this.#skipBlank(this.#position);
    if (start >= text.length) return this.#token('end', '', '', text.length, text.length);
    const unit = text.charCodeAt(start);
    if (unit === COMMA) return this.#token('punctuation', ',', ',', start, start + 1);
    if (unit === OPEN) return this.#token('punctuation', '(', '(', start, start + 1);
    if (unit === CLOSE) return this.#token('punctuation', ')', ')', start, start + 1);
    if (isLetter(unit)) return this.#word(start);
    if (isDigit(unit) || (unit === DOT && isDigit(this.#at(start + 1)))) return this.#number(start);
    if (unit === QUOTE) return this.#token('string', '', this.#string(start, false), start, this.#position);
    if (unit === DOUBLE_QUOTE) return this.#quotedName(start, this.#quoted(start, '"'));
    if (unit === DOLLAR) return this.#dollar(start);
    if (unit === COLON && this.#at(start + 1) === COLON)
      return this.#token('punctuation', '::', '::', start, start + 2);
    const symbol = text[start];
    if (OPERATOR_CHARACTERS.includes(symbol)) return this.#operator(start);
    // A stray character is a token too, which no rule of the grammar accepts.
    return this.#token('punctuation', symbol, symbol, start, start + 1);
  }

  #token(type: TokenType, key: string, value: string, start: number, end: number): Token {
    this.#position = end;
    return { type, key, value, start, end };
  }

  /** Zero past the end: reading out of bounds would slow every later call of `charCodeAt`. */
  #at(position: number): number {
    return position < this.#text.length ? this.#text.charCodeAt(position) : 0;
  }

  #skipBlank(position: number): number {
    for (;;) {
      const unit = this.#at(position);
      if (isSpace(unit)) position++;
      else if (unit === MINUS && this.#at(position + 1) === MINUS) position = this.#lineEnd(position);
      else if (unit === SLASH && this.#at(position + 1) === STAR) position = this.#commentEnd(position);
      else return position;
    }
  }

  #lineEnd(position: number): number {
    while (position < this.#text.length && !isNewline(this.#at(position))) position++;
    return position;
  }

  #commentEnd(start: number): number {
    let depth = 0;
    for (let position = start; position < this.#text.length; position++) {
      const unit = this.#at(position);
      if (unit === SLASH && this.#at(position + 1) === STAR) depth++;
      else if (unit === STAR && this.#at(position + 1) === SLASH) depth--;
      else continue;
      position++;
      if (depth === 0) return position + 1;
    }
    throw errorAt(this.#text, start, 'the comment has no closing */');
  }

  #word(start: number): Token {
    let end = start;
    let hasUpper = false;
    let ascii = true;
    for (let unit = this.#at(end); isLetter(unit) || isDigit(unit) || unit === DOLLAR; unit = this.#at(++end)) {
      if (isUpper(unit)) hasUpper = true;
      else if (unit >= 0x80) ascii = false;
    }
    let word = this.#text.slice(start, end);
    if (word.length > MAX_NAME_BYTES || !ascii) word = truncateName(word);
    // As in PostgreSQL, only ASCII letters are folded.
    if (hasUpper) word = ascii ? word.toLowerCase() : word.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
    return (word.length === 1 && this.#prefixed(word, start)) || this.#token('word', word, word, start, end);
  }

  /** A quoted text or name after one of the prefixes E, N, X, B and U&. */
  #prefixed(prefix: string, start: number): Token | undefined {
    const text = this.#text;
    if (prefix === 'u' && this.#at(start + 1) === AMPERSAND) {
      const quote = this.#at(start + 2);
      if (quote !== QUOTE && quote !== DOUBLE_QUOTE) return undefined;
      const body = quote === QUOTE ? this.#string(start + 2, false) : this.#quoted(start + 2, '"');
      const next = this.#skipBlank(this.#position);
      let escape = '\\';
      if (/^uescape\b/i.test(text.slice(next, next + 8))) {
        const opening = this.#skipBlank(next + 'uescape'.length);
        escape = this.#at(opening) === QUOTE ? this.#string(opening, false) : '';
        if (!/^[^\da-f+'"\s\u0080-\uffff]$/i.test(escape))
          throw errorAt(
            text,
            opening,
            'UESCAPE takes one character in quotes, which is no hexadecimal digit, plus, quote or space',
          );
      }
      const value = decodeUnicodeEscapes(body, text, start, escape);
      return quote === QUOTE ? this.#token('string', '', value, start, this.#position) : this.#quotedName(start, value);
    }
    if (this.#at(start + 1) !== QUOTE || !'enxb'.includes(prefix)) return undefined;
    if (prefix === 'b') throw unsupported('a bit string');
    const body = this.#string(start + 1, prefix === 'e');
    if (prefix === 'e') return this.#token('string', '', decodeEscapes(body, text, start), start, this.#position);
    if (prefix === 'n') return this.#token('nationalString', '', body, start, this.#position);
    if (body.length % 2 === 1 || /[^\da-fA-F]/.test(body)) {
      throw errorAt(text, start, "X'…' takes pairs of hexadecimal digits", '22P02');
    }
    return this.#token('hexString', '', body.toLowerCase(), start, this.#position);
  }

  /** Reads a string together with those that continue it on later lines. */
  #string(start: number, escapes: boolean): string {
    let value = '';
    for (let quote = start; quote >= 0; quote = this.#continuation()) {
      value += escapes ? this.#escapedBody(quote) : this.#quoted(quote, "'");
    }
    return value;
  }

  #continuation(): number {
    let newline = false;
    for (let position = this.#position; ;) {
      const unit = this.#at(position);
      if (unit === MINUS && this.#at(position + 1) === MINUS) position = this.#lineEnd(position);
      else if (!isSpace(unit)) return newline && unit === QUOTE ? position : -1;
      else {
        newline ||= isNewline(unit);
        position++;
      }
    }
  }

  /** Reads up to the closing quote. A doubled quote stands for itself. */
  #quoted(start: number, quote: string): string {
    const text = this.#text;
    let doubled = false;
    for (let end = text.indexOf(quote, start + 1); end >= 0; end = text.indexOf(quote, end + 2)) {
      if (this.#at(end + 1) !== text.charCodeAt(start)) {
        this.#position = end + 1;
        const body = text.slice(start + 1, end);
        return doubled ? body.replaceAll(quote + quote, quote) : body;
      }
      doubled = true;
    }
    throw errorAt(text, start, `the ${quote === '"' ? 'name' : 'string'} has no closing ${quote}`);
  }

  #escapedBody(start: number): string {
    for (let position = start + 1; position < this.#text.length; position++) {
      const unit = this.#at(position);
      if (unit === BACKSLASH || (unit === QUOTE && this.#at(position + 1) === QUOTE)) position++;
      else if (unit === QUOTE) {
        this.#position = position + 1;
        return this.#text.slice(start + 1, position);
      }
    }
    throw errorAt(this.#text, start, "the string has no closing '");
  }

  #quotedName(start: number, name: string): Token {
    if (name === '') throw errorAt(this.#text, start, 'a quoted name cannot be empty');
    if (name.includes('\0')) throw errorAt(this.#text, start, 'a name cannot hold a zero byte', '22021');
    return this.#token('quotedName', '', truncateName(name), start, this.#position);
  }

  #digitsEnd(position: number): number {
    while (isDigit(this.#at(position))) position++;
    return position;
  }

  #number(start: number): Token {
    let end = this.#digitsEnd(start);
    if (this.#at(end) === DOT) end = this.#digitsEnd(end + 1);
    if ((this.#at(end) | CASE_BIT) === LOWER_E) {
      const sign = this.#at(end + 1);
      const digits = sign === PLUS || sign === MINUS ? end + 2 : end + 1;
      if (isDigit(this.#at(digits))) end = this.#digitsEnd(digits);
    }
    if (isLetter(this.#at(end))) throw errorAt(this.#text, start, 'a letter follows the number without a space');
    return this.#token('number', '', this.#text.slice(start, end), start, end);
  }

  /** A parameter, or a string between dollar quotes. */
  #dollar(start: number): Token {
    const text = this.#text;
    let end = this.#digitsEnd(start + 1);
    if (end > start + 1) {
      if (isLetter(this.#at(end))) throw errorAt(text, start, 'a letter follows the parameter without a space');
      return this.#token('parameter', '', text.slice(start + 1, end), start, end);
    }
    while (isLetter(this.#at(end)) || isDigit(this.#at(end))) end++;
    if (this.#at(end) !== DOLLAR) return this.#token('punctuation', '$', '$', start, start + 1);
    const delimiter = text.slice(start, end + 1);
    const close = text.indexOf(delimiter, end + 1);
    if (close < 0) throw errorAt(text, start, 'the dollar-quoted string is never closed');
    return this.#token('string', '', text.slice(end + 1, close), start, close + delimiter.length);
  }

  #operator(start: number): Token {
    const text = this.#text;
    const limit = Math.min(text.length, start + MAX_OPERATOR_LENGTH + 1);
    let end = start + 1;
    while (end < limit && OPERATOR_CHARACTERS.includes(text[end])) {
      if (text.startsWith('--', end) || text.startsWith('/*', end)) break;
      end++;
    }
    if (end > start + 1 && !RARE_OPERATOR_CHARACTER.test(text.slice(start, end))) {
      while (end > start + 1 && (this.#at(end - 1) === PLUS || this.#at(end - 1) === MINUS)) end--;
    }
    if (end - start > MAX_OPERATOR_LENGTH) throw errorAt(text, start, 'the operator is too long');
    // `id=?` is another dialect's placeholder, which has a hint of its own.
    if (text[end - 1] === '?' && /^(=|[<>]=?|<>|!=)\?$/.test(text.slice(start, end))) end--;
    const symbol = text.slice(start, end);
    const key = symbol === '!=' ? '<>' : symbol;
    return this.#token(key === '=>' ? 'punctuation' : 'operator', key, key, start, end);
  }
}
