/**
 * Saves a callback from running again. When a serializable transaction has lost, its statements are run once more in the
 * commit step, on the newest state. If each gives exactly what it gave before, then the callback has seen and done just
 * what it would have by running alone at this point, and the transaction commits.
 *
 * So a change to a column that it never read is no conflict, and `n = n + 1` is applied to the newest `n`.
 */
import { SerializationError } from '../../base/errors.js';
import type { RuleContext } from '../../constraints/context.js';
import { endStatement } from '../../constraints/enforcement.js';
import { MEBIBYTE } from '../../runtime/heap.js';
import { MustWait } from '../../txn/lock-manager.js';
import { NO_ITEMS, append } from '../../values/lists.js';
import { rowBytes } from '../../values/row-codec.js';
import { sameRow } from '../../values/rows.js';
import type { Row, Value } from '../../values/types.js';
import { type StatementPlan, MOST_SHOWN_ROWS } from '../plans/statement-plan.js';

/** A transaction with more statements, or that was shown more rows, or whose record takes more memory, is not recorded. */
const MOST_STATEMENTS = 1000;
const MOST_BYTES = 16 * MEBIBYTE;
const SMALL_PLAN_BYTES = MOST_BYTES / MOST_STATEMENTS;

export interface RecordedStatement {
  readonly plan: StatementPlan;
  /** Those of its first run, which still hold the parameters. */
  readonly slots: Value[];
  readonly rowCount: number;
  readonly shown: readonly Row[] | undefined;
}

export class Recording {
  statements: RecordedStatement[] = NO_ITEMS;
  #rows = 0;
  #bytes = 0;

  /** False if the recording is of no more use. */
  add(statement: RecordedStatement): boolean {
    const { plan, slots, shown } = statement;
    this.#bytes += rowBytes(slots);
    if (plan.bytes > SMALL_PLAN_BYTES && !this.statements.some((each) => each.plan === plan)) this.#bytes += plan.bytes;
    if (shown !== undefined) {
      this.#rows += statement.rowCount;
      for (let i = 0; i < shown.length; i++) this.#bytes += rowBytes(shown[i]);
    }
    this.statements = append(this.statements, statement);
    return (
      this.statements.length <= MOST_STATEMENTS &&
      this.#rows <= MOST_SHOWN_ROWS &&
      this.#bytes <= MOST_BYTES &&
      !plan.hasSessionEffects
    );
  }

  /** Undoes the transaction, and does it again on the newest state. If this is false, it can only be rolled back. */
  replay(context: RuleContext): boolean {
    const { transaction } = context;
    context.rollBackTo({ writes: 0, journal: 0 });
    transaction.forgetReads();
    transaction.eager = true;
    transaction.beginStatement(true);

    try {
      return this.repeats(({ plan, slots }, shown) => {
        const { mark } = transaction.writes;
        const result = plan.run(context, plan.slotsLike(slots), 'array', shown);
        endStatement(context, mark);
        // The commit may yet wait for a lock or a build, and is then validated against these reads.
        transaction.predicates.endStatement();
        return result.rowCount;
      });
    } catch (error) {
      if (error instanceof MustWait) error.giveUp(new SerializationError('a replay does not wait'));
      // The callback has not seen this failure or wait, so it has to run again.
      return false;
    }
  }

  /** Stops at the first statement that `run` gives another outcome for. */
  repeats(run: (statement: RecordedStatement, shown: Row[]) => number): boolean {
    return this.statements.every((statement) => {
      const shown: Row[] = [];
      if (run(statement, shown) !== statement.rowCount) return false;
      return shown.every((row, i) => sameRow(row, statement.shown![i]));
    });
  }
}
