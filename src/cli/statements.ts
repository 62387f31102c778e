/** Cuts SQL that arrives in pieces into statements. */
import { MAX_ROW_CHARACTERS, rowTooLarge } from '../copy/copy-format.js';
import { type Token, Lexer } from '../sql/lexer.js';
import { countLineEnds } from './output/text.js';
import { LenientLexer, isUnclosed } from './tokens.js';

export interface Statement {
  readonly text: string;
  /** The first word, in lower case. */
  readonly verb: string;
  /** Where the text starts in the whole input, counted from 1. */
  readonly line: number;
  readonly column: number;
}

/** Past the engine's limit for a statement, so the engine gives the refusal. */
const MAX_PENDING_CHARACTERS = 65 * 2 ** 20;
/** An open string is scanned again with each piece. Beyond this size, only when the text has doubled. */
const EAGER_CHARACTERS = 2 ** 20;
const BODY_STARTS = new Set('atomic insert update delete with set signal call select if declare'.split(' '));
/** After these, `begin`, `case` and `end` are names. */
const BEFORE_NAMES = new Set('. as on of into update from trigger'.split(' '));

/** Follows one statement's tokens. A semicolon ends it, except in the BEGIN … END of a trigger or a repair. */
class Nesting {
  verb: string | undefined;
  start = 0;
  #previous = '';
  #afterBegin = false;
  #mayHaveBody = false;
  #depth = 0;

  endsWith({ key, start }: Token): boolean {
    if (key === ';' && this.#depth === 0) return true;
    if (this.verb === undefined) [this.verb, this.start] = [key, start];
    if (this.verb !== 'create') return false;
    const isKeyword = !BEFORE_NAMES.has(this.#previous);
    if (this.#depth > 0) {
      if (key === 'case' && !['.', 'as'].includes(this.#previous)) this.#depth++;
      else if (key === 'end' && isKeyword) this.#depth--;
      else if (
        (key === 'if' || key === 'begin') &&
        this.#previous !== 'end' &&
        [';', 'atomic', 'begin', 'then', 'else'].includes(this.#previous)
      )
        this.#depth++;
    } else if (this.#afterBegin && BODY_STARTS.has(key)) this.#depth = key === 'if' ? 2 : 1;
    this.#mayHaveBody ||= key === 'trigger' || key === 'assertion';
    this.#afterBegin = this.#mayHaveBody && key === 'begin' && isKeyword;
    this.#previous = key;
    return false;
  }
}

export class StatementSplitter {
  #text = '';
  #scanned = 0;
  #retryAtLength = 0;
  #nesting = new Nesting();
  /** Set within the data that follows COPY … FROM STDIN. */
  #isCopying = false;
  #line = 1;
  #column = 1;

  /** `onComments` is given what stands between statements. */
  constructor(
    private readonly maxCharacters = MAX_PENDING_CHARACTERS,
    private readonly onComments?: (text: string) => void,
  ) {}

  /** Whether anything but blanks and finished comments is waiting for more. */
  get isPending(): boolean {
    if (this.#nesting.verb !== undefined || this.#isCopying) return true;
    try {
      return new Lexer(this.#text).next().type !== 'end';
    } catch {
      return true;
    }
  }

  /** The statements that this piece completes. */
  add(piece: string): Statement[] {
    const { length } = (this.#text += piece);
    const isOversized = length > this.maxCharacters;
    if (this.#isCopying && piece.includes('\n')) return this.#takeData(false);
    if (this.#isCopying && length > MAX_ROW_CHARACTERS) throw rowTooLarge();
    if (this.#isCopying) return [];
    if (!isOversized && (length < this.#retryAtLength || !piece.includes(';'))) return [];
    // No token is cut short at a semicolon, other than those that show it by being unclosed.
    const statements = this.#scan(this.#text.lastIndexOf(';') + 1, false);
    const pending = this.#text.length;
    this.#retryAtLength = pending > EAGER_CHARACTERS ? pending * 2 : 0;
    return pending > this.maxCharacters ? [...statements, ...this.end()] : statements;
  }

  end(): Statement[] {
    return this.#isCopying ? this.#takeData(true) : this.#scan(this.#text.length, true);
  }

  /** Gives the whole lines of data that have come, and after their end mark, the statements that follow. */
  #takeData(isLast: boolean): Statement[] {
    const mark = (isLast ? /\n\\\.\r?(\n|$)/ : /\n\\\.\r?\n/).exec(this.#text);
    // The text keeps the line end before it, so that the mark is found at its start too.
    const end = mark ? mark.index : isLast ? this.#text.replace(/\n$/, '').length : this.#text.lastIndexOf('\n');
    const start = this.#text.indexOf('\n');
    const place = { line: this.#line + 1, column: 1 };
    const statements =
      end > start && start >= 0 ? [{ text: `${this.#text.slice(start + 1, end)}\n`, verb: COPY_DATA, ...place }] : [];
    const used = mark ? end + mark[0].length : Math.max(end, 0);
    this.#advance(this.#text.slice(0, used));
    this.#text = this.#text.slice(used);
    if (!mark && !isLast) return statements;
    this.#isCopying = false;
    return [
      ...statements,
      { text: mark ? '\\.' : '', verb: COPY_END, ...place },
      ...(isLast ? this.end() : this.#scan(this.#text.lastIndexOf(';') + 1, false)),
    ];
  }

  #scan(limit: number, isLast: boolean): Statement[] {
    const statements: Statement[] = [];
    let lexer = new LenientLexer(this.#text.slice(0, limit), this.#scanned);
    let consumed = 0;
    const cut = (end: number, isBroken = false): void => {
      const { verb, start } = this.#nesting;
      const from = verb === undefined ? consumed : start;
      this.#advance(this.#text.slice(consumed, from));
      const text = this.#text.slice(from, end);
      this.onComments?.(verb === undefined ? text : this.#text.slice(consumed, from));
      if (verb !== undefined || isBroken) {
        statements.push({ text, verb: verb ?? '', line: this.#line, column: this.#column });
      }
      this.#advance(text);
      this.#scanned = consumed = end;
      this.#nesting = new Nesting();
    };
    try {
      for (let token = lexer.next(); token.type !== 'end'; token = lexer.next()) {
        if (token.key === '\\' && this.#nesting.verb === undefined) {
          // A command of psql ends with its line.
          const end = this.#text.indexOf('\n', token.start);
          if (end < 0 ? !isLast : end > limit) break;
          this.#nesting.endsWith(token);
          cut(end < 0 ? limit : end);
          lexer = new LenientLexer(this.#text.slice(0, limit), this.#scanned);
          continue;
        }
        this.#scanned = token.end;
        if (!this.#nesting.endsWith(token)) continue;
        const isCopy = this.#nesting.verb === 'copy';
        cut(token.end);
        if ((this.#isCopying = isCopy && /\bfrom\s+stdin\b/i.test(statements.at(-1)!.text))) break;
      }
      if (isLast && !this.#isCopying) cut(limit);
    } catch (error) {
      // The engine meets the same fault in the text, and reports it.
      if (!isUnclosed(error)) throw error;
      if (isLast) cut(limit, true);
    }
    this.#text = this.#text.slice(consumed);
    this.#scanned -= consumed;
    this.#nesting.start -= consumed;
    return this.#isCopying ? [...statements, ...this.#takeData(isLast)] : statements;
  }

  #advance(text: string): void {
    const lineEnds = countLineEnds(text);
    const lastLine = lineEnds === 0 ? text : text.slice(Math.max(text.lastIndexOf('\n'), text.lastIndexOf('\r')) + 1);
    this.#line += lineEnds;
    this.#column = (lineEnds === 0 ? this.#column : 1) + lastLine.replace(/[\udc00-\udfff]/g, '').length;
  }
}

/** The verbs of the pieces that follow a COPY … FROM STDIN. The text of the last is empty if the end mark is missing. */
export const COPY_DATA = 'copy data';
export const COPY_END = 'copy end';
