/**
 * PL/pgSQL's own statements, for triggers, repairs and DO blocks alike. A new one is a member of `ControlStatement`
 * and a case of `#statement`.
 *
 * The SQL inside them is left to an `EmbeddedSql`: action.ts has one that is bound ahead and never waits, and
 * do-block.ts one that is bound as it is reached and may wait. A step gives a promise only if its SQL has given one, so
 * a routine whose SQL never waits is synchronous.
 */
import { DatabaseError } from '../base/errors.js';
import { type Eventually, then } from '../base/eventually.js';
import type { ControlStatement, Return, Statements } from '../sql/ast-actions.js';
import type { Value } from '../values/types.js';

/** What one run of a routine keeps. A routine may be entered again while it runs, so its steps keep nothing. */
export interface Frame {
  /** The error whose handler is running, for which SQLERRM and SQLSTATE stand. */
  caught: DatabaseError | undefined;
  notice(message: string): void;
  /** Gives the function that undoes all that is done from now on. */
  savepoint(): () => void;
}

/** How statements were left, if not by coming to their end. */
export type Exit = Return | undefined;

export type Step<Run, Result = Exit> = (frame: Run) => Eventually<Result>;

/** Compiles the expressions of a routine, and those of its statements that are not `ControlStatement`s. */
export interface EmbeddedSql<Run, Operand, Statement> {
  condition(operand: Operand): Step<Run, Value>;
  texts(operands: readonly (Operand | undefined)[]): Step<Run, readonly (string | null)[]>;
  statement(statement: Statement): Step<Run, undefined>;
  /** For an error that is raised without one. */
  defaultMessage(sqlState: string): string;
}

/** A cancellation, a conflict or a failure of the disk is not a block's to swallow. */
function isCatchable(error: unknown): error is DatabaseError {
  return error instanceof DatabaseError && !/^(57|40|08|XX|58|53)/.test(error.code);
}

/** Runs steps in order, until one gives something. */
function sequence<Run, Result>(steps: readonly Step<Run, Result | undefined>[]): Step<Run, Result | undefined> {
  const finish = async (
    frame: Run,
    waiting: Promise<Result | undefined>,
    next: number,
  ): Promise<Result | undefined> => {
    let result: Result | undefined = await waiting;
    while (result === undefined && next < steps.length) result = await steps[next++](frame);
    return result;
  };
  if (steps.length === 1) return steps[0];
  return (frame) => {
    for (let i = 0; i < steps.length; i++) {
      const result = steps[i](frame);
      if (result !== undefined) return result instanceof Promise ? finish(frame, result, i + 1) : result;
    }
    return undefined;
  };
}

/** `try` and `catch`, whether or not the step waits. */
function attempt<Run>(step: Step<Run>, frame: Run, recover: (error: unknown) => Eventually<Exit>): Eventually<Exit> {
  try {
    const exit = step(frame);
    return exit instanceof Promise ? exit.catch(recover) : exit;
  } catch (error) {
    return recover(error);
  }
}

export class Interpreter<Run extends Frame, Operand, Statement extends { readonly kind: string }> {
  constructor(private readonly sql: EmbeddedSql<Run, Operand, Statement>) {}

  compile(statements: Statements<Operand, Statement>): Step<Run> {
    return sequence(statements.map((statement) => this.#statement(statement)));
  }

  #statement(given: Statements<Operand, Statement>[number]): Step<Run> {
    const { sql } = this;
    const statement = given as ControlStatement<Operand, Statement>;
    switch (statement.kind) {
      case 'if':
        return this.#if(statement);
      case 'block':
        return this.#block(statement);
      case 'return':
        return () => statement;
      case 'notice': {
        const texts = sql.texts([statement.message]);
        return (frame) => then(texts(frame), ([message]) => void frame.notice(message ?? ''));
      }
      case 'signal': {
        const { sqlState } = statement;
        const texts = sql.texts([statement.message, statement.detail, statement.hint]);
        return (frame) =>
          then(texts(frame), ([message, detail, hint]) => {
            const details = { detail: detail ?? undefined, hint: hint ?? undefined };
            throw new DatabaseError(sqlState, message ?? sql.defaultMessage(sqlState), details);
          });
      }
      case 'reraise':
        return ({ caught }) => {
          throw (
            caught ?? new DatabaseError('0Z002', 'RAISE without parameters can only be used in an exception handler')
          );
        };
      default:
        statement satisfies never;
        return sql.statement(given as Statement);
    }
  }

  #if({ branches, otherwise }: ControlStatement<Operand, Statement> & { kind: 'if' }): Step<Run> {
    const choose = sequence(
      branches.map(({ condition, action }): Step<Run, Step<Run> | undefined> => {
        const test = this.sql.condition(condition);
        const branch = this.compile(action);
        const branchIf = (holds: Value): Step<Run> | undefined => (holds === true ? branch : undefined);
        return (frame) => then(test(frame), branchIf);
      }),
    );
    const fallback = this.compile(otherwise);
    return (frame) => then(choose(frame), (branch) => (branch ?? fallback)(frame));
  }

  #block(block: ControlStatement<Operand, Statement> & { kind: 'block' }): Step<Run> {
    const body = this.compile(block.action);
    const handlers = block.handlers.map(({ codes, action }) => ({ codes, run: this.compile(action) }));
    return (frame) => {
      const outer = frame.caught;
      const rollBack = frame.savepoint();
      return attempt(body, frame, (error) => {
        const handler =
          isCatchable(error) && handlers.find(({ codes }) => codes.some((code) => error.code.startsWith(code)));
        if (!handler) throw error;
        rollBack();
        // If the handler fails, nothing reads this before another handler has set it.
        frame.caught = error;
        return then(handler.run(frame), (exit) => {
          frame.caught = outer;
          return exit;
        });
      });
    };
  }
}
