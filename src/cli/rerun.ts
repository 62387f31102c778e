/** Runs a script's transaction again if it loses a conflict before it has printed anything, as `db.exec` would. */
import type { SerializationError } from '../base/errors.js';
import type { TextConnection } from '../database/backend.js';
import { isConflict } from '../database/transactions/retry.js';
import { quoteName } from '../sql/printer.js';

const MOST_ATTEMPTS = 100;
const MOST_CHARACTERS = 4 * 2 ** 20;

export class Rerun {
  /** From the BEGIN on. Undefined if the transaction cannot be run again. */
  #kept: string[] | undefined;
  #characters = 0;
  /** The tables that it has lost on. It locks them first, so that it does not lose there twice. */
  readonly #contended = new Set<string>();

  constructor(private readonly connection: TextConnection) {}

  /** `send` runs the statement. */
  async run<Result>(text: string, send: () => Promise<Result>): Promise<Result> {
    if (!this.connection.state.inTransaction) {
      this.#kept = [];
      this.#characters = 0;
      this.#contended.clear();
    }
    for (let attempt = 1; ; attempt++) {
      try {
        if (attempt > 1) await this.#startAgain(this.#kept!);
        const result = await send();
        this.#kept?.push(text);
        if ((this.#characters += text.length) > MOST_CHARACTERS) this.forget();
        return result;
      } catch (error) {
        if (!isConflict(error) || !this.#kept?.length || attempt === MOST_ATTEMPTS) throw error;
        const { table } = error as SerializationError;
        if (table !== undefined) this.#contended.add(table);
      }
    }
  }

  /** For when the transaction has done what a rollback does not undo. */
  forget(): void {
    this.#kept = undefined;
  }

  async #startAgain([begin, ...rest]: readonly string[]): Promise<void> {
    const { connection } = this;
    if (connection.state.inTransaction) await connection.query('ROLLBACK');
    await connection.query(begin);
    for (const table of this.#contended) {
      await connection.query(`LOCK TABLE ${quoteName(table)} IN EXCLUSIVE MODE`).catch((error: unknown) => {
        // The script itself may have given the table that name.
        if (!/^42/.test((error as SerializationError).code)) throw error;
      });
    }
    for (const text of rest) await connection.query(text);
  }
}
