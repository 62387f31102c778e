/** Runs statements on one connection, prints their results, and gives their errors a place. */
import { setImmediate } from 'node:timers/promises';
import type { TextConnection } from '../database/backend.js';
import { DatabaseError } from '../index.js';
import { ScriptCopy, isCopy } from './copy.js';
import { type Outcome, execute } from './execute.js';
import { Failure } from './failure.js';
import { type FormatOptions, rowFormat } from './output/formats.js';
import { StandardOutput } from './output/standard-output.js';
import { displayWidth, printable } from './output/text.js';
import type { Rerun } from './rerun.js';
import type { Statement } from './statements.js';

/** Characters shown on each side of a syntax error. */
const CONTEXT_LENGTH = 60;
/** A rollback does not undo these. */
const LASTING_VERBS = ['prepare', 'deallocate', 'discard'];
const NOTHING: Outcome = { fields: [], rows: [] };

/** pg_dump puts these around a script, to keep psql from running other commands of its own. */
function isRestriction({ text }: Statement): boolean {
  return /^\\(un)?restrict /.test(text);
}

/** Whether the statement starts or ends a transaction. */
export function boundaryOf({ verb, text }: Statement): 'begin' | 'end' | undefined {
  if (verb === 'begin' || verb === 'start') return 'begin';
  if (!['commit', 'end', 'rollback', 'abort'].includes(verb)) return undefined;
  return /\bto\b/i.test(text.replace(/--.*|\/\*[^]*?\*\//g, ' ')) ? undefined : 'end';
}

function pointAt(text: string, line: number, column: number): string[] {
  const source = text.split(/\r\n?|\n/, line)[line - 1] ?? '';
  let offset = 0;
  for (let i = 1; i < column; i++) offset += (source.codePointAt(offset) ?? 0) > 0xffff ? 2 : 1;
  const show = (from: number, to: number): string => printable(source.slice(from, to).replaceAll('\t', ' '));
  const before = (offset > CONTEXT_LENGTH ? '…' : '') + show(Math.max(0, offset - CONTEXT_LENGTH), offset);
  const after = show(offset, offset + CONTEXT_LENGTH) + (source.length > offset + CONTEXT_LENGTH ? '…' : '');
  return [`  ${before}${after}`, `  ${' '.repeat(displayWidth(before))}^`];
}

export function withPlace(error: unknown, statement: Statement): unknown {
  if (!(error instanceof DatabaseError)) return error;
  if (error.line === undefined || error.column === undefined) {
    const isFirst = statement.line === 1 && statement.column === 1;
    return isFirst ? error : new Failure(`line ${statement.line}: ${error.message}`, { cause: error });
  }
  const line = statement.line + error.line - 1;
  const column = error.column + (error.line === 1 ? statement.column - 1 : 0);
  return new Failure(error.message.replace(/line \d+, column \d+/, `line ${line}, column ${column}`), {
    cause: error,
    details: pointAt(statement.text, error.line, error.column),
  });
}

export class Runner {
  inTransaction = false;
  /** Called after each bufferful of a long result. Returning true cuts the result short. */
  shouldStop: () => boolean = () => false;
  readonly #output = new StandardOutput();
  #copying: { copy: ScriptCopy; isAlone: boolean } | undefined;

  constructor(
    public connection: TextConnection,
    public format: FormatOptions,
    /** For a script. At a prompt, the user has seen each outcome. */
    private readonly rerun?: Rerun,
  ) {}

  async run(statement: Statement): Promise<Outcome> {
    const boundary = boundaryOf(statement);
    try {
      const outcome = isCopy(statement)
        ? await this.#copy(statement)
        : isRestriction(statement)
          ? NOTHING
          : await this.#send(statement.text, () => execute(this.connection, statement));
      if (outcome.fields.length > 0 || isCopy(statement) || LASTING_VERBS.includes(statement.verb))
        this.rerun?.forget();
      if (boundary) this.inTransaction = boundary === 'begin';
      if (outcome.fields.length > 0) await this.print(outcome);
      return outcome;
    } catch (error) {
      // A COMMIT that was understood ends the transaction even when it fails.
      const wasRun = error instanceof DatabaseError && error.line === undefined && error.code !== '0A000';
      if (boundary === 'end' && wasRun) this.inTransaction = false;
      throw withPlace(error, statement);
    }
  }

  /** For a transaction that the script does not spell out. */
  async control(word: 'BEGIN' | 'COMMIT'): Promise<void> {
    await this.#send(word, () => this.connection.query(word));
  }

  #send<Result>(text: string, send: () => Promise<Result>): Promise<Result> {
    return this.rerun ? this.rerun.run(text, send) : send();
  }

  /** The batches of a COPY are one statement only within a transaction, so outside one it gets its own. */
  async #copy(statement: Statement): Promise<Outcome> {
    const { connection } = this;
    if (statement.verb === 'copy') {
      this.#copying = { copy: new ScriptCopy(connection), isAlone: !connection.state.inTransaction };
      if (this.#copying.isAlone) await connection.query('BEGIN');
    }
    if (!this.#copying) return NOTHING;
    const { copy, isAlone } = this.#copying;
    try {
      const written = await copy.step(statement);
      if (written !== undefined && isAlone) await connection.query('COMMIT');
      return { ...NOTHING, written };
    } catch (error) {
      this.#copying = undefined;
      if (isAlone) await connection.query('ROLLBACK');
      throw error;
    }
  }

  async print({ fields, rows }: Outcome): Promise<void> {
    const output = this.#output;
    const format = rowFormat(fields, this.format);
    try {
      for await (const row of rows) {
        if (!output.add(format.row(row))) continue;
        await output.flush();
        // A write to a terminal is synchronous, so without this pause no signal would be heard.
        await setImmediate();
        if (output.closed || this.shouldStop()) return;
      }
      output.add(format.end());
    } finally {
      await output.flush();
    }
  }
}
