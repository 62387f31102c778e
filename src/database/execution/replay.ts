/**
 * Saves a callback from running again. When a serializable transaction has lost, its statements are run once more in the
 * commit step, on the newest state. If each gives exactly what it gave before, then the callback has seen and done just
 * what it would have by running alone at this point, and the transaction commits.
 *
 * So a change to a column that it never read is no conflict, and `n = n + 1` is applied to the newest `n`.
 */
import { sameRow } from '../../constraints/rows.js';
import type { Row, Value } from '../../values/types.js';

/** A transaction with more statements, or that was shown more rows, is not recorded. */
const MOST_STATEMENTS = 1000;
export const MOST_SHOWN_ROWS = 1000;

export interface RecordedStatement<Plan> {
  readonly plan: Plan;
  /** Those of its first run, which still hold the parameters. */
  readonly slots: Value[];
  readonly rowCount: number;
  readonly shown: readonly Row[] | undefined;
}

export class Recording<Plan> {
  readonly statements: RecordedStatement<Plan>[] = [];
  #rows = 0;

  /** False if the recording is of no more use. */
  add(statement: RecordedStatement<Plan>): boolean {
    if (statement.shown !== undefined) this.#rows += statement.rowCount;
    return this.statements.push(statement) <= MOST_STATEMENTS && this.#rows <= MOST_SHOWN_ROWS;
  }

  /** Stops at the first statement that `run` gives another outcome for. */
  repeats(run: (statement: RecordedStatement<Plan>, shown: Row[]) => number): boolean {
    return this.statements.every((statement) => {
      const shown: Row[] = [];
      if (run(statement, shown) !== statement.rowCount) return false;
      return shown.every((row, i) => sameRow(row, statement.shown![i]));
    });
  }
}
