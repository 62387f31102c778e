/**
 * The parser's place in the text. The grammar is recursive descent with a few tokens of lookahead and no backtracking,
 * so parsing takes linear time. Each rule is a function of a cursor.
 */
import { type DatabaseError, unsupported } from '../../base/errors.js';
import { foreignSpelling } from '../../base/suggestions.js';
import { NODE_BYTES, watchHeap } from '../../runtime/heap.js';
import type { Statement } from '../ast-schema.js';
import type { Expression, Query, Window } from '../ast.js';
import { FUNCTION_ONLY, RESERVED } from '../keywords.js';
import { type Token, Lexer } from '../lexer.js';
import { MAX_NESTING, nestedTooDeeply } from '../limits.js';
import { errorAt } from '../syntax-error.js';

/** A node that is still being built. */
export type Draft<Node> = { -readonly [Field in keyof Node]: Node[Field] };

/** Expressions and queries contain each other. Rules reach these two through the cursor, so imports form no cycle. */
export interface Grammar {
  statement(cursor: Cursor): Statement;
  expression(cursor: Cursor, level?: number, restricted?: boolean): Expression;
  /** `first` is a query in parentheses that has been read already. */
  query(cursor: Cursor, first?: Query): Query;
}

/** The named windows of one SELECT. Uses wait in `pending` until its WINDOW clause has been read. */
export interface WindowScope {
  readonly definitions: Map<string, Window>;
  pending: (() => void)[] | undefined;
}

/** Gives unqualified names their schemas. Without one, they are all in `public`. */
export interface SearchPath {
  readonly temporarySchema: string;
  existing(name: string, isType: boolean): string;
  /** The name for an object that is being created. */
  fresh(name: string): string;
}

const MAX_SHOWN_LENGTH = 40;
const HINTS = new Map([
  ['?', 'parameters are written $1, $2, …'],
  ['`', 'names are quoted with "'],
  ['\\', 'psql commands are not SQL'],
]);

export class Cursor {
  readonly text: string;
  readonly grammar: Grammar;
  token: Token;
  /** Where the last token that was consumed ends. */
  consumedEnd = 0;
  consumedTokens = 0;
  /** Expressions being read, one inside the other. */
  openExpressions = 0;
  /** The WITH queries and transition tables in scope, whose names no schema qualifies. */
  readonly localTables: string[] = [];
  searchPath: SearchPath | undefined;
  windows: WindowScope | undefined;
  copiedWindowNodes = 0;
  /** Set until the first SELECT of a statement, which alone may have INTO and puts the table's name here. */
  into: { table?: string } | undefined;
  readonly #lexer: Lexer;
  readonly #ahead: Token[] = [];
  #nesting = 0;

  constructor(text: string, grammar: Grammar, offset?: number) {
    this.text = text;
    this.grammar = grammar;
    this.#lexer = new Lexer(text, offset);
    this.token = this.#lexer.next();
  }

  advance(): Token {
    const token = this.token;
    this.consumedEnd = token.end;
    watchHeap(++this.consumedTokens * NODE_BYTES, NODE_BYTES);
    this.token = this.#ahead.length > 0 ? this.#ahead.shift()! : this.#lexer.next();
    return token;
  }

  peek(distance = 1): Token {
    while (this.#ahead.length < distance) this.#ahead.push(this.#lexer.next());
    return this.#ahead[distance - 1];
  }

  /** Whether these keywords or symbols come next. */
  at(first: string, second?: string, third?: string): boolean {
    return (
      this.token.key === first &&
      (second === undefined || (this.peek().key === second && (third === undefined || this.peek(2).key === third)))
    );
  }

  atEnd(): boolean {
    return this.token.type === 'end';
  }

  atStatementEnd(): boolean {
    return this.atEnd() || this.at(';');
  }

  /** Consumes all of them, or none. */
  accept(first: string, second?: string, third?: string): boolean {
    if (!this.at(first, second, third)) return false;
    this.advance();
    if (second !== undefined) this.advance();
    if (third !== undefined) this.advance();
    return true;
  }

  expect(...keys: string[]): void {
    for (const key of keys) if (!this.accept(key)) throw this.unexpected(shown(key));
  }

  /** Consumes the first of these phrases, each of up to three words, that comes next. */
  acceptOneOf<const Phrase extends string>(phrases: readonly Phrase[]): Phrase | undefined {
    const { key } = this.token;
    if (key === '') return undefined;
    return phrases.find((phrase) => phrase.startsWith(key) && this.accept(...(phrase.split(' ') as [string])));
  }

  expectOneOf<const Phrase extends string>(phrases: readonly Phrase[]): Phrase {
    const phrase = this.acceptOneOf(phrases);
    if (phrase !== undefined) return phrase;
    throw this.unexpected(`${phrases.slice(0, -1).map(shown).join(', ')} or ${shown(phrases.at(-1)!)}`);
  }

  /** Refuses valid SQL that starts with one of these phrases, naming it after `context`. */
  refuse(phrases: readonly string[], context = ''): void {
    const phrase = this.acceptOneOf(phrases);
    if (phrase !== undefined) throw unsupported(`${context} ${phrase.toUpperCase()}`.trim());
  }

  enter(): void {
    if (++this.#nesting > MAX_NESTING) throw nestedTooDeeply();
  }

  leave(): void {
    this.#nesting--;
  }

  open(): void {
    if (this.token.key !== '(') throw this.unexpected('"("');
    this.enter();
    this.advance();
  }

  close(): void {
    if (this.token.key !== ')') throw this.unexpected('")"');
    this.leave();
    this.advance();
  }

  parenthesized<Result>(rule: (cursor: Cursor) => Result): Result {
    this.open();
    const result = rule(this);
    this.close();
    return result;
  }

  /** One or more, separated by commas. */
  list<Item>(rule: (cursor: Cursor) => Item): Item[] {
    const items = [rule(this)];
    while (this.accept(',')) items.push(rule(this));
    return items;
  }

  /** `(item, ...)` */
  parenthesizedList<Item>(rule: (cursor: Cursor) => Item): Item[] {
    return this.parenthesized(() => this.list(rule));
  }

  expression(): Expression {
    return this.grammar.expression(this);
  }

  expressions(): Expression[] {
    const items = [this.grammar.expression(this)];
    while (this.accept(',')) items.push(this.grammar.expression(this));
    return items;
  }

  query(): Query {
    return this.grammar.query(this);
  }

  /** Whether a query starts here. One that starts with a parenthesis is left to the caller. */
  atQuery(): boolean {
    const { key } = this.token;
    return key === 'select' || key === 'with' || key === 'table' || this.at('values', '(');
  }

  /** Whether the query in parentheses that was just read is the start of a longer one. */
  atQueryTail(): boolean {
    return ['union', 'intersect', 'except', 'order', 'limit', 'offset', 'fetch', 'for'].includes(this.token.key);
  }

  atName(): boolean {
    const { type, key } = this.token;
    return type === 'quotedName' || (type === 'word' && !RESERVED.has(key) && !FUNCTION_ONLY.has(key));
  }

  name(): string {
    if (this.atName()) return this.advance().value;
    throw this.unexpected(this.token.type === 'word' ? 'a name (put a reserved word in double quotes)' : 'a name');
  }

  /** A name after AS or a dot, where even reserved words will do. */
  label(): string {
    if (this.token.type !== 'word' && this.token.type !== 'quotedName') throw this.unexpected('a name');
    return this.advance().value;
  }

  string(): string {
    if (this.token.type !== 'string') throw this.unexpected('a string');
    return this.advance().value;
  }

  unexpected(expected: string): DatabaseError {
    if (this.atEnd()) return this.error(`expected ${expected}, but the text ends`);
    const { start, end, key } = this.token;
    const source = this.text.slice(start, Math.min(end, start + MAX_SHOWN_LENGTH));
    const hint = HINTS.has(key) ? `; ${HINTS.get(key)}` : key.startsWith('auto') ? foreignSpelling(key) : '';
    return this.error(`expected ${expected}, but found "${source}${end - start > MAX_SHOWN_LENGTH ? '…' : ''}"${hint}`);
  }

  error(problem: string, token = this.token, code?: string): DatabaseError {
    return errorAt(this.text, token.start, problem, code);
  }
}

function shown(key: string): string {
  return /^[a-z]/.test(key) ? key.toUpperCase() : `"${key}"`;
}

/** Drops the fields that are undefined, since what was not written is absent from the tree. */
export function compact<const Node extends object>(node: Node): Node {
  const result: Partial<Node> = {};
  for (const field in node) if (node[field] !== undefined) result[field] = node[field];
  return result as Node;
}
