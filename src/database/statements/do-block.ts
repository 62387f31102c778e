/** Runs a DO block, statement by statement, in the transaction of the DO itself. */
import { DatabaseError } from '../../base/errors.js';
import type { Action, ActionStatement, Do } from '../../sql/ast-actions.js';
import type { Expression } from '../../sql/ast.js';
import { handlerFor } from '../../sql/condition-codes.js';
import { parseProcedure, splitScript } from '../../sql/parser.js';
import { printExpression, printQuery } from '../../sql/print/query.js';
import { transform } from '../../sql/walk.js';
import { type Result, countOnly } from '../plans/results.js';
import { type Eventually, SqlTransaction } from '../transactions/sql-transaction.js';

class Interpreter {
  /** The errors whose handlers are running, innermost last. */
  readonly #caught: DatabaseError[] = [];

  constructor(
    private readonly txn: SqlTransaction,
    private readonly run: (sql: string) => Eventually<Result>,
  ) {}

  /** In a handler, SQLERRM and SQLSTATE stand for the error that it caught. */
  async #valueOf(expression: Expression, type: string): Promise<unknown> {
    const error = this.#caught.at(-1);
    const variables = new Map(
      error && [
        ['sqlerrm', error.message],
        ['sqlstate', error.code],
      ],
    );
    const filled = transform(expression, (_, node) =>
      node.kind === 'column' && !node.table && variables.has(node.name)
        ? { kind: 'string', value: variables.get(node.name)! }
        : undefined,
    );
    return ((await this.run(`SELECT CAST(${printExpression(filled)} AS ${type})`)).rows as unknown[][])[0][0];
  }

  async #textOf(expression: Expression | undefined): Promise<string | undefined> {
    return expression && (((await this.#valueOf(expression, 'text')) as string | null) ?? undefined);
  }

  /** False once a RETURN has ended the block. */
  async runAll(action: Action): Promise<boolean> {
    for (const statement of action) if ((await this.#step(statement)) === false) return false;
    return true;
  }

  async #step(statement: ActionStatement): Promise<unknown> {
    switch (statement.kind) {
      case 'command':
        return this.run(statement.sql);
      case 'perform':
        return this.run(printQuery(statement.query));
      case 'execute':
        for (const { text } of splitScript((await this.#textOf(statement.text)) ?? '')) await this.run(text);
        return true;
      case 'if':
        for (const { condition, action } of statement.branches)
          if (await this.#valueOf(condition, 'boolean')) return this.runAll(action);
        return this.runAll(statement.otherwise);
      case 'block':
        return this.#guarded(statement);
      case 'notice':
        return this.txn.host.session.notice((await this.#textOf(statement.message)) ?? '');
      case 'signal':
        throw new DatabaseError(statement.sqlState, (await this.#textOf(statement.message)) ?? statement.sqlState, {
          detail: await this.#textOf(statement.detail),
          hint: await this.#textOf(statement.hint),
        });
      case 'reraise':
        throw (
          this.#caught.at(-1) ??
          new DatabaseError('0Z002', 'RAISE without parameters can only be used in an exception handler')
        );
      default:
        return false;
    }
  }

  async #guarded({ action, handlers }: ActionStatement & { kind: 'block' }): Promise<boolean> {
    const savepoint = this.txn.savepoint();
    try {
      return await this.runAll(action);
    } catch (error) {
      const handler = handlerFor(handlers, error);
      if (!handler) throw error;
      this.txn.rollBackTo(savepoint);
      this.#caught.push(error as DatabaseError);
      return await this.runAll(handler.action).finally(() => this.#caught.pop());
    }
  }
}

export async function runDoBlock(
  txn: SqlTransaction,
  { source }: Do,
  run: (sql: string) => Eventually<Result>,
): Promise<Result> {
  const action = parseProcedure(
    source,
    'do',
    txn.session.resolvesNames ? txn.session.searchPath(txn.catalog) : undefined,
  );
  const savepoint = txn.savepoint();
  try {
    await new Interpreter(txn, run).runAll(action);
  } catch (error) {
    if (!txn.ended) txn.rollBackTo(savepoint);
    throw error;
  }
  return countOnly(0);
}
