/** Runs a DO block in the transaction of the DO itself. It is undone whole if it fails. */
import { type Eventually, then } from '../../base/eventually.js';
import { type DoFrame, runDoBlock } from '../../procedural/do-block.js';
import type { Do } from '../../sql/ast-actions.js';
import { type Result, countOnly } from '../plans/results.js';
import { ParsedStatement } from '../plans/statement-cache.js';
import type { SqlTransaction } from '../transactions/sql-transaction.js';
import { type Request, runStatement } from './run-statement.js';

export async function runDo(
  txn: SqlTransaction,
  { source }: Do,
  { deadline }: Request,
  run: (sql: string) => Eventually<Result>,
): Promise<Result> {
  const frame: DoFrame = {
    caught: undefined,
    run,
    notice: (message) => txn.host.session.notice(message),
    searchPath: () => (txn.session.resolvesNames ? txn.session.searchPath(txn.catalog) : undefined),
    firstRow(query) {
      const statement = new ParsedStatement(query, source);
      const result = runStatement(txn, { statement, params: [], format: 'array', deadline });
      return then(result, ({ rows }) => (rows[0] ?? []) as unknown[]);
    },
    savepoint() {
      const savepoint = txn.savepoint();
      return () => void (txn.ended || txn.rollBackTo(savepoint));
    },
  };
  const rollBack = frame.savepoint();
  try {
    await runDoBlock(source, frame);
  } catch (error) {
    rollBack();
    throw error;
  }
  return countOnly(0);
}
