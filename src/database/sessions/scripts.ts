/** Several statements in one text. */
import { DatabaseError, addDetails } from '../../base/errors.js';
import type { Eventually } from '../../base/eventually.js';
import { isSchemaStatement } from '../../schema/index.js';
import type { Statement } from '../../sql/ast-schema.js';
import type { Script, ScriptStatement } from '../../sql/parser.js';
import { placeOf } from '../../sql/syntax-error.js';

export function isBoundary(kind: string): boolean {
  return kind === 'begin' || kind === 'commit' || kind === 'rollback';
}

/** The inside of a script that is one plain BEGIN and COMMIT round a schema change. Without those it can be run again if it loses. */
export function bodyOfMigration(script: Script): Script | undefined {
  const { length, kinds } = script;
  if (!kinds.some((kind) => isSchemaStatement({ kind } as Statement)) || kinds.includes('prepare')) return undefined;
  let place = 0;
  for (const { syntax } of script) {
    const fits =
      ++place === 1
        ? syntax.kind === 'begin' && syntax.isolation === undefined && syntax.readOnly === undefined
        : place === length
          ? syntax.kind === 'commit'
          : !isBoundary(syntax.kind);
    if (!fits) return undefined;
  }
  return {
    length: length - 2,
    kinds,
    [Symbol.iterator]() {
      const all = script[Symbol.iterator]();
      all.next();
      return all;
    },
  };
}

/**
 * It pauses only where a statement does, so that nothing else runs in the middle of a script that need not wait. An error
 * says in which line its statement is, as a syntax error does already.
 */
export function runScript(
  text: string,
  statements: Script,
  run: (statement: ScriptStatement, isLast: boolean) => Eventually<unknown>,
  onFailure: () => void,
): Eventually<void> {
  const rest = statements[Symbol.iterator]();
  let left = statements.length;
  const runUntilPause = (): Promise<unknown> | undefined => {
    while (left-- > 0) {
      let statement: ScriptStatement | undefined;
      const fail = (error: unknown): never => {
        onFailure();
        throw statement && error instanceof DatabaseError
          ? addDetails(error, { line: placeOf(text, statement.start).line })
          : error;
      };
      try {
        statement = rest.next().value as ScriptStatement;
        const result = run(statement, left === 0);
        if (result instanceof Promise) return result.catch(fail);
      } catch (error) {
        fail(error);
      }
    }
    return undefined;
  };
  // A loop, since a chain of promises would grow with each pause.
  const finish = async (pause: Promise<unknown> | undefined): Promise<void> => {
    for (; pause; pause = runUntilPause()) await pause;
  };
  const pause = runUntilPause();
  return pause && finish(pause);
}
