/** For work whose refusal is an answer. Any error but a `DatabaseError` is a fault, and is thrown on. */
import { DatabaseError } from './errors.js';

export function orError<Result>(work: () => Result): Result | DatabaseError {
  try {
    return work();
  } catch (error) {
    if (error instanceof DatabaseError) return error;
    throw error;
  }
}

export function succeeds(work: () => unknown): boolean {
  return !(orError(work) instanceof DatabaseError);
}
