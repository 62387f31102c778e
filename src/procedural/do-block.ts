/**
 * The SQL of a DO block. Each piece is a statement of its own, which may wait. It is bound only when it is reached, as
 * its names may depend on the statements before it.
 */
import type { DatabaseError } from '../base/errors.js';
import { type Eventually, then } from '../base/eventually.js';
import type { DoStatement, Statements } from '../sql/ast-actions.js';
import type { Expression, Query } from '../sql/ast.js';
import type { SearchPath } from '../sql/grammar/cursor.js';
import { parseDoBlock, splitScript } from '../sql/parser.js';
import { transform } from '../sql/walk.js';
import type { Value } from '../values/types.js';
import { type EmbeddedSql, type Frame, Interpreter } from './interpreter.js';

/** The session and the transaction that a block runs in. */
export interface DoFrame extends Frame {
  /** Undefined if names are taken as they are written. */
  searchPath(): SearchPath | undefined;
  run(sql: string): Eventually<unknown>;
  firstRow(query: Query): Eventually<readonly unknown[]>;
}

function withVariables(expression: Expression, caught: DatabaseError | undefined): Expression {
  if (!caught) return expression;
  const variables = new Map(Object.entries({ sqlerrm: caught.message, sqlstate: caught.code }));
  return transform(expression, (_, node) =>
    node.kind === 'column' && !node.table && variables.has(node.name)
      ? { kind: 'string', value: variables.get(node.name)! }
      : undefined,
  );
}

function selectAs(name: string, operands: readonly Expression[]): Query {
  const type = { name, modifiers: [] };
  const items = operands.map(
    (operand) => ({ kind: 'selectItem', expression: { kind: 'cast', operand, type } }) as const,
  );
  return { kind: 'query', body: { kind: 'select', distinct: false, items, from: [] }, orderBy: [], locking: [] };
}

export async function runDoBlock(source: string, frame: DoFrame): Promise<void> {
  const { action, resolve } = parseDoBlock(source);
  const valuesAs = (type: string, operands: readonly (Expression | undefined)[]): Eventually<readonly unknown[]> => {
    const path = frame.searchPath();
    const filled = operands.map((operand): Expression =>
      operand ? withVariables(path ? resolve(operand, path) : operand, frame.caught) : { kind: 'null' },
    );
    return frame.firstRow(selectAs(type, filled));
  };
  const sql: EmbeddedSql<DoFrame, Expression, DoStatement> = {
    condition: (operand) => () => then(valuesAs('boolean', [operand]), ([holds]) => holds as Value),
    texts: (operands) => () => valuesAs('text', operands) as Eventually<(string | null)[]>,
    statement: (statement) => async () => {
      if (statement.kind === 'command') return void (await frame.run(statement.sql));
      const [script] = await valuesAs('text', [statement.text]);
      for (const { text } of splitScript((script as string | null) ?? '')) await frame.run(text);
    },
    defaultMessage: (sqlState) => sqlState,
  };
  await new Interpreter(sql).compile(action as Statements<Expression, DoStatement>)(frame);
}
