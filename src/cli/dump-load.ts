/** Loading a script of `tenet dump`, which is one transaction but may be too large to run as one. */
import type { TextConnection } from '../database/backend.js';
import { DEFAULT_TRANSACTION_BYTES } from '../database/options.js';
import type { Statement } from './statements.js';

export const DUMP_HEADING = '-- A Tenet database.';
/** A row takes many times the memory of its text. A dump beyond this share of the limit is not one transaction. */
const DUMP_SHARE = 1 / 64;
const NAME = String.raw`(?:"(?:[^"]|"")+"|[^\s"(.;]+)`;
/** Whatever else a dump makes belongs to one of these. */
const CREATION = new RegExp(
  String.raw`^CREATE (?:RECURSIVE )?(SCHEMA|EXTENSION|FUNCTION|SEQUENCE|TYPE|DOMAIN|TABLE|VIEW|ASSERTION) (?:IF NOT EXISTS )?(${NAME}(?:\.${NAME})?)`,
);

/** Text that starts with a CRLF line had all its line feeds converted, those within values too. */
export async function* withLineFeeds(pieces: AsyncIterable<string>): AsyncGenerator<string> {
  let isConverted: boolean | undefined;
  let held = '';
  for await (const piece of pieces) {
    const text = held + piece;
    if (isConverted === undefined && text.includes('\n')) isConverted = text[text.indexOf('\n') - 1] === '\r';
    held = text.endsWith('\r') ? '\r' : '';
    const whole = held ? text.slice(0, -1) : text;
    yield isConverted ? whole.replaceAll('\r\n', '\n') : whole;
  }
  yield held;
}

/** Commits a large dump in parts, and can take those back. */
export class DumpLoad {
  readonly #drops: string[] = [];
  #characters = 0;
  #isInParts = false;

  /** The database must have no tables yet. `extensions` are those that it has. */
  constructor(
    private readonly connection: TextConnection,
    private readonly limitBytes = DEFAULT_TRANSACTION_BYTES,
    private readonly extensions: readonly string[] = [],
  ) {}

  /** For each statement that has run within the dump's transaction. */
  async after({ text }: Statement): Promise<void> {
    const [, kind, name] = CREATION.exec(text) ?? [];
    if (kind && !(kind === 'EXTENSION' && this.extensions.includes(name.replaceAll('"', ''))))
      this.#drops.unshift(`DROP ${kind} IF EXISTS ${name} CASCADE`);
    this.#characters += text.length;
    if (this.#characters <= this.limitBytes * DUMP_SHARE) return;
    this.#isInParts = true;
    await this.connection.query('COMMIT');
    await this.connection.query('BEGIN');
  }

  async undo(): Promise<void> {
    if (!this.#isInParts) return;
    await this.connection.query('ROLLBACK');
    await this.connection.exec(this.#drops.join(';'));
  }
}
