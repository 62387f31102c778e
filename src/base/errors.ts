import { PUBLIC, bareName, readable, schemaOf } from './qualified-names.js';

/** What an error may carry beside its code and message. Most are the fields of PostgreSQL's errors. */
export interface ErrorDetails {
  cause?: unknown;
  line?: number;
  column?: number;
  position?: number;
  hint?: string;
  detail?: string;
  schema?: string;
  table?: string;
  columnName?: string;
  constraint?: string;
}

const DETAILS = [
  'line',
  'column',
  'position',
  'hint',
  'detail',
  'schema',
  'table',
  'columnName',
  'constraint',
] as const;

/** Every failure that Tenet reports. `code` is a SQLSTATE; docs/reference/errors.md lists them. */
export class DatabaseError extends Error {
  override name = 'DatabaseError';
  readonly code: string;
  /** Where the error lies in the SQL text, counted from 1. */
  declare readonly line?: number;
  declare readonly column?: number;
  /** The same place as a count of characters from the start of the text, also from 1. */
  declare readonly position?: number;
  /** What to do about it. */
  declare readonly hint?: string;
  /** More about what went wrong. */
  declare readonly detail?: string;
  /** The objects that the error is about. */
  declare readonly schema?: string;
  declare readonly table?: string;
  declare readonly columnName?: string;
  declare readonly constraint?: string;

  constructor(code: string, message: string, details: ErrorDetails = {}) {
    super(readable(message), 'cause' in details ? { cause: details.cause } : undefined);
    this.code = code;
    addDetails(this, details);
    // Until it is text, a stack holds the objects of its frames. Here they may fill most of the heap.
    if (code === '54000') this.stack = String(this.stack);
  }
}

function withBareNames(details: ErrorDetails): ErrorDetails {
  const { table, constraint } = details;
  const schema = table !== undefined && schemaOf(table) !== PUBLIC ? schemaOf(table) : details.schema;
  return { ...details, schema, table: table && bareName(table), constraint: constraint && bareName(constraint) };
}

/** Fills in what a caller knows and the thrower did not. Details that the error already has stay. */
export function addDetails<Failure extends DatabaseError>(error: Failure, given: ErrorDetails): Failure {
  const details = withBareNames(given);
  for (const name of DETAILS)
    if (details[name] !== undefined && error[name] === undefined) Object.assign(error, { [name]: details[name] });
  return error;
}

export interface ConstraintDetails extends ErrorDetails {
  constraint: string;
  table: string | undefined;
  rows: Record<string, unknown>[];
  hasMoreRows?: boolean;
}

/** A declared rule refused a change. */
export class ConstraintError extends DatabaseError {
  override name = 'ConstraintError';
  override readonly constraint: string;
  override readonly table: string | undefined;
  /** Up to ten offending rows, keyed by column name. */
  readonly rows: Record<string, unknown>[];
  /** Whether there are more offending rows than `rows` lists. */
  readonly hasMoreRows: boolean;

  constructor(code: string, message: string, details: ConstraintDetails) {
    super(code, message, details);
    this.constraint = bareName(details.constraint);
    this.table = details.table && bareName(details.table);
    this.rows = details.rows;
    this.hasMoreRows = details.hasMoreRows ?? false;
  }
}

/** A concurrent commit got in the way. Running the transaction again is safe. */
export class SerializationError extends DatabaseError {
  override name = 'SerializationError';
  override readonly table: string | undefined;
  /** The key of the row in conflict, such as `(plane, owner)=(1, north)`. */
  readonly key: string | undefined;

  constructor(message: string, details: { table?: string; key?: string } = {}) {
    super('40001', message);
    this.table = details.table && bareName(details.table);
    this.key = details.key;
  }
}

/** Valid SQL that Tenet lacks. */
export function unsupported(feature: string, hint?: string): DatabaseError {
  return new DatabaseError('0A000', `${feature} is not supported`, { hint });
}

/** Guards an invariant of the engine. A failure is a fault in Tenet, never in its input. */
export function invariant(condition: unknown, what: string): asserts condition {
  if (!condition) throw new DatabaseError('XX000', `internal error: ${what}. Please report this.`);
}

/** An expression failed on some row, or a subquery had too many. */
export function isDataError(error: unknown): error is DatabaseError {
  return error instanceof DatabaseError && /^2[12]/.test(error.code);
}

/** Says nothing of the values that were being worked on: another time, the same work may succeed. */
export class ResourceError extends DatabaseError {}

/** True of an error that an expression gives whenever it has the same arguments. */
export function isEvaluationError(error: unknown): error is DatabaseError {
  return (
    error instanceof DatabaseError && !(error instanceof ResourceError) && /^(0A|2[123]|42|54000)/.test(error.code)
  );
}

export function tooManyRows(): DatabaseError {
  return new DatabaseError('21000', 'a subquery used as a value gave more than one row. Narrow it or add LIMIT 1.');
}

/** A copy of a function that gives NULL where it would fail on its arguments. */
export function failingAsNull<Args extends unknown[], Result>(
  evaluate: (...args: Args) => Result,
): (...args: Args) => Result | null {
  return (...args) => {
    try {
      return evaluate(...args);
    } catch (error) {
      if (isEvaluationError(error)) return null;
      throw error;
    }
  };
}
