/** Splits a client's text into statements, and words the tag that reports each one done. */
import type { Statement } from '../sql/ast-schema.js';
import { splitScript } from '../sql/parser.js';
import { type CursorStatement, parseCursorStatement } from './cursor-grammar.js';

const MAX_CACHED = 500;
/** Each connection has a cache of its own. */
const MAX_CACHED_CHARACTERS = 100_000;
const LONGEST_CACHED = 4000;

export type Syntax = Statement | CursorStatement;

export interface Command {
  readonly syntax: Syntax;
  readonly text: string;
  /** If it ends in a space, the number of rows follows. */
  readonly tag: string;
}

const TAGS: Partial<Record<Syntax['kind'], string>> = {
  query: 'SELECT ',
  createTableAs: 'SELECT ',
  insert: 'INSERT 0 ',
  update: 'UPDATE ',
  delete: 'DELETE ',
  merge: 'MERGE ',
  copy: 'COPY ',
  fetch: 'FETCH ',
  move: 'MOVE ',
  rollbackTo: 'ROLLBACK',
  setTransaction: 'SET',
  alterAttributes: 'ALTER TYPE',
  truncate: 'TRUNCATE TABLE',
  explainAssertion: 'EXPLAIN',
  explainCreateAssertion: 'EXPLAIN',
};

export function tagOf(syntax: Syntax, text: string): string {
  const { kind } = syntax;
  if (kind === 'dropAbsent') return `DROP ${syntax.object.toUpperCase()}`;
  if (kind === 'drop' || kind === 'rename' || kind === 'setSchema')
    return `${kind === 'drop' ? 'DROP' : 'ALTER'} ${syntax.object.toUpperCase()}`;
  if (kind === 'discard') return `DISCARD ${syntax.what.toUpperCase()}`;
  if (/^reset/i.test(text)) return 'RESET';
  if (/^start/i.test(text)) return 'START TRANSACTION';
  const tag = TAGS[kind] ?? kind.replace(/[A-Z]/g, ' $&').toUpperCase();
  return (kind === 'deallocate' || kind === 'closeCursor') && syntax.name === undefined ? `${tag} ALL` : tag;
}

export interface Commands extends Iterable<Command> {
  readonly length: number;
}

export class CommandCache {
  readonly #known = new Map<string, readonly Command[]>();
  #characters = 0;

  split(sql: string): Commands {
    const known = this.#known.get(sql);
    if (known) return known;
    const script = splitScript(sql, parseCursorStatement);
    function* commands(): Generator<Command> {
      for (const { syntax, text } of script) yield { syntax, text, tag: tagOf(syntax, text) };
    }
    if (sql.length >= LONGEST_CACHED) return { length: script.length, [Symbol.iterator]: commands };
    if (this.#known.size >= MAX_CACHED || this.#characters > MAX_CACHED_CHARACTERS) {
      this.#known.clear();
      this.#characters = 0;
    }
    const all = [...commands()];
    this.#known.set(sql, all);
    this.#characters += sql.length;
    return all;
  }
}
