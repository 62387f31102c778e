/** Cuts SQL that arrives in pieces into statements. */
import { MAX_ROW_CHARACTERS, rowTooLarge } from '../copy/copy-format.js';
import { Lexer } from '../sql/lexer.js';
import { isUnclosed } from '../sql/syntax-error.js';
import { countLineEnds } from './output/text.js';
import { StatementEnd } from './statement-end.js';
import { LenientLexer } from './tokens.js';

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

export class StatementSplitter {
  #text = '';
  #scanned = 0;
  #retryAtLength = 0;
  #current = new StatementEnd();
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
    if (this.#current.verb !== undefined || this.#isCopying) return true;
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
    const ready = this.#text.slice(0, limit);
    let lexer = new LenientLexer(ready, this.#scanned);
    let consumed = 0;
    const cut = (end: number, isBroken = false): void => {
      const { verb, start } = this.#current;
      const from = verb === undefined ? consumed : start;
      this.#advance(this.#text.slice(consumed, from));
      const text = this.#text.slice(from, end);
      this.onComments?.(verb === undefined ? text : this.#text.slice(consumed, from));
      if (verb !== undefined || isBroken) {
        statements.push({ text, verb: verb ?? '', line: this.#line, column: this.#column });
      }
      this.#advance(text);
      this.#scanned = consumed = end;
      this.#current = new StatementEnd();
      lexer = new LenientLexer(ready, end);
    };
    try {
      for (let token = lexer.next(); token.type !== 'end'; token = lexer.next()) {
        if (token.key === '\\' && this.#current.verb === undefined) {
          // A command of psql ends with its line.
          const end = this.#text.indexOf('\n', token.start);
          if (end < 0 ? !isLast : end > limit) break;
          this.#current.after(token, ready);
          cut(end < 0 ? limit : end);
          continue;
        }
        this.#scanned = token.end;
        const end = this.#current.after(token, ready);
        if (end === undefined) continue;
        const isCopy = this.#current.verb === 'copy';
        cut(end);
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
    this.#current.start -= consumed;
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
