/**
 * Finds the semicolon that ends a statement. That is the first, except in a trigger or an assertion, whose action may
 * have its own. There the parser says which.
 *
 * The parser cannot say where a faulty one ends, and the rest of its action must not be run as statements. So the
 * words that open and close are counted too.
 */
import type { Token } from '../sql/lexer.js';
import { endOfStatement } from '../sql/parser.js';

const BEFORE_RULE = new Set('create replace constraint temp temporary'.split(' '));
const BEFORE_STATEMENT = new Set('; atomic begin then else'.split(' '));
const BEFORE_NAME = new Set(
  '. , ( = <> < <= > >= + - * / || as on of into update from set select where and or by trigger assertion'.split(' '),
);
/** Asking at every line of a long action would take quadratic time. After this often, only once the count has closed. */
const EAGER_PARSES = 50;

export class StatementEnd {
  verb: string | undefined;
  start = 0;
  #previous = '';
  #mayHaveAction = false;
  #depth = 0;
  #verdict: ReturnType<typeof endOfStatement> = 'incomplete';
  #parses = 0;
  #parsedLength = 0;

  /** Takes the statement's next token, and gives its end once that is known. `text` is all that has come so far. */
  after({ key, start, end }: Token, text: string): number | undefined {
    if (this.verb === undefined && key !== ';') [this.verb, this.start] = [key, start];
    if (this.verb === 'create' || this.verb === 'explain') this.#count(key);
    if (key !== ';') return undefined;
    if (!this.#mayHaveAction) return end;
    const isClosed = this.#depth <= 0;
    const hasGrown = text.length - this.start > this.#parsedLength;
    if (this.#verdict === 'incomplete' && hasGrown && (isClosed || this.#parses++ < EAGER_PARSES)) {
      this.#verdict = endOfStatement(text.slice(this.start));
      this.#parsedLength = text.length - this.start;
    }
    if (typeof this.#verdict === 'number') return this.start + this.#verdict;
    return this.#verdict === 'faulty' && isClosed ? end : undefined;
  }

  #count(key: string): void {
    const previous = this.#previous;
    this.#previous = key;
    if (!this.#mayHaveAction) {
      // PostgreSQL's functions may have such a body too.
      if (previous === 'begin' && key === 'atomic') this.#depth = 1;
      this.#mayHaveAction =
        this.#depth > 0 || ((key === 'trigger' || key === 'assertion') && BEFORE_RULE.has(previous));
    } else if (key === 'begin' || key === 'if') {
      if (this.#depth > 0 ? BEFORE_STATEMENT.has(previous) : previous !== 'end' && !BEFORE_NAME.has(previous))
        this.#depth++;
    } else if (previous !== '.' && previous !== 'as') {
      if (key === 'end') this.#depth--;
      else if (key === 'case' && previous !== 'end') this.#depth++;
    }
  }
}
