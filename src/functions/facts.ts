/**
 * What a function promises beyond its signature. Rules skip work on the strength of these, so an absent fact is the
 * safe one, and test/functions/facts.test.js tries every one that is declared.
 */
import { isEvaluationError } from '../base/errors.js';
import type { Value } from '../values/types.js';

export interface FunctionFacts {
  /** It gives a value for all arguments. */
  readonly total?: true;
  /** Whether it fails does not depend on its first argument, a text. */
  readonly failsByPattern?: true;
  /** The magnitude of its result is at most about this of its arguments', and it fails only if that is too much for its type. */
  readonly growth?: 'sum' | 'product';
  /**
   * For each argument, while the others stay: as it rises, the result never falls (1), never rises (-1), or keeps to
   * one of the two (0). It is NULL only for a NULL argument.
   */
  readonly monotone?: readonly (1 | -1 | 0)[];
  /** An exact division. It fails only for a divisor from -1 to 1, and is `monotone` only on each side of 0, up to its rounding. */
  readonly divides?: true;
  /** It gives its greatest (1) or least (-1) argument that is not NULL. */
  readonly picks?: 1 | -1;
  /** Equal arguments give equal results or fail alike, however they are spelt. */
  readonly keepsEquality?: true;
}

/** Some facts hold only for some constants. The function gets undefined for each argument that is not one. */
export type DeclaredFacts = FunctionFacts | ((constants: readonly (Value | undefined)[]) => FunctionFacts);

export interface AggregateFacts {
  readonly total?: true;
  /** Rows in any order give the very same result or fail alike, except that MIN, MAX and floats may spell it otherwise. */
  readonly orderless?: true;
  /** What it works out, if that can be kept up to date as rows come and go. */
  readonly measure?: 'count' | 'sum' | 'avg' | 'min' | 'max' | 'bool_or' | 'bool_and';
}

export const TOTAL = { facts: { total: true } } as const;
export const BY_PATTERN = { facts: { failsByPattern: true } } as const;

export function succeeds(evaluate: () => unknown): boolean {
  try {
    evaluate();
    return true;
  } catch (error) {
    if (isEvaluationError(error)) return false;
    throw error;
  }
}

/** For a function that is total if one argument is left out, or is a constant that passes a test. The test may throw. */
export function totalGiven(position: number, isSafe: (constant: never) => unknown): { facts: DeclaredFacts } {
  return {
    facts(constants) {
      const constant = position < constants.length ? constants[position] : null;
      let passes = constant === null;
      if (constant !== null && constant !== undefined) succeeds(() => (passes = Boolean(isSafe(constant as never))));
      return passes ? { total: true } : {};
    },
  };
}
