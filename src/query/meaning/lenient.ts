/** Copies of functions that do not throw: one gives NULL in place of an error, and the other gives only the error, as text. */
import { ConstraintError, DatabaseError, failingAsNull, isEvaluationError } from '../../base/errors.js';
import type { Accumulator } from '../../functions/accumulators.js';
import type { ResolvedAggregate } from '../../functions/aggregates.js';
import { formatType } from '../../values/type-names.js';
import { type Row, type Value, TEXT } from '../../values/types.js';
import { internalCall } from '../plan-build.js';
import type { Expr } from '../plan.js';
import { type Call, factsOf } from '../properties/calls.js';

export function errorText({ code, message, constraint }: DatabaseError): string {
  return JSON.stringify([code, message, constraint]);
}

export function errorFrom(text: string): DatabaseError {
  const [code, message, constraint] = JSON.parse(text) as [string, string, string | null];
  return constraint === null
    ? new DatabaseError(code, message)
    : new ConstraintError(code, message, { constraint, table: undefined, rows: [] });
}

/** What `evaluate` comes to in the given mode. */
export function outcomeOf(gives: 'value or null' | 'error', evaluate: () => Value): Value {
  try {
    const value = evaluate();
    return gives === 'error' ? null : value;
  } catch (error) {
    if (!isEvaluationError(error)) throw error;
    return gives === 'error' ? errorText(error) : null;
  }
}

/** A summary may store an aggregate's error, and must find it again. So an overflow reads the same however the total was reached. */
export function outcomeOfTotal(gives: 'value or null' | 'error', evaluate: () => Value): Value {
  const outcome = outcomeOf(gives, evaluate);
  const overflows = gives === 'error' && outcome !== null && errorFrom(outcome as string).code === '22003';
  return overflows ? errorText(new DatabaseError('22003', 'a total is out of range')) : outcome;
}

export function lenientCall(call: Call): Call {
  const { callee } = call;
  const { monotone, divides, keepsEquality } = factsOf(call);
  const apply = failingAsNull((...args: Value[]) => callee.apply(...args));
  return {
    ...call,
    callee: { ...callee, apply, isLenient: true, facts: { total: true, monotone, divides, keepsEquality } },
  };
}

export function errorOfCall(call: Call): Expr {
  const { name, strict, apply } = call.callee;
  const { keepsEquality } = factsOf(call);
  const errorOf = (...args: Value[]): Value => outcomeOf('error', () => apply(...args));
  return internalCall(`error of ${name} as ${formatType(call.callee.result)}`, call.args, TEXT, errorOf, {
    strict,
    facts: { keepsEquality },
  });
}

export function lenientAggregate(callee: ResolvedAggregate, gives: 'value or null' | 'error'): ResolvedAggregate {
  const create = (): Accumulator => {
    const accumulator = callee.create();
    let failure: Value = null;
    return {
      add(value, second) {
        failure ??= outcomeOfTotal('error', () => (accumulator.add(value, second), null));
      },
      result: () =>
        failure === null ? outcomeOfTotal(gives, () => accumulator.result()) : gives === 'error' ? failure : null,
    };
  };
  const facts = { ...callee.facts, total: true } as const;
  return {
    ...callee,
    ...(gives === 'error' && { name: `error of ${callee.name}`, result: TEXT }),
    facts,
    gives,
    create,
  };
}

/** It ends where the original fails. */
export function lenientRows(generate: (args: Row) => Iterable<Row>): (args: Row) => Iterable<Row> {
  return function* (args) {
    try {
      yield* generate(args);
    } catch (error) {
      if (!isEvaluationError(error)) throw error;
    }
  };
}
