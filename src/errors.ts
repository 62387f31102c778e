/** Every failure that Tenet reports. `code` is a SQLSTATE; docs/reference/errors.md lists them. */
export class DatabaseError extends Error {
  override name = 'DatabaseError';
  readonly code: string;
  /** Where a syntax error lies in the SQL text, counted from 1. */
  declare readonly line?: number;
  declare readonly column?: number;

  constructor(code: string, message: string, options: { cause?: unknown; line?: number; column?: number } = {}) {
    super(message, 'cause' in options ? { cause: options.cause } : undefined);
    this.code = code;
    if (options.line !== undefined) {
      this.line = options.line;
      this.column = options.column;
    }
  }
}

/** A declared rule refused a change. */
export class ConstraintError extends DatabaseError {
  override name = 'ConstraintError';
  readonly constraint: string;
  readonly table: string | undefined;
  /** Up to ten offending rows, keyed by column name. */
  readonly rows: Record<string, unknown>[];

  constructor(
    code: string,
    message: string,
    details: { constraint: string; table: string | undefined; rows: Record<string, unknown>[] },
  ) {
    super(code, message);
    this.constraint = details.constraint;
    this.table = details.table;
    this.rows = details.rows;
  }
}

/** A concurrent commit got in the way. Running the transaction again is safe. */
export class SerializationError extends DatabaseError {
  override name = 'SerializationError';
  readonly table: string | undefined;
  /** The key of the row in conflict, such as `(plane, owner)=(1, north)`. */
  readonly key: string | undefined;

  constructor(message: string, details: { table?: string; key?: string } = {}) {
    super('40001', message);
    this.table = details.table;
    this.key = details.key;
  }
}

/** Valid SQL that Tenet lacks. */
export function unsupported(feature: string): DatabaseError {
  return new DatabaseError('0A000', `${feature} is not supported`);
}

/** Guards an invariant of the engine. A failure is a fault in Tenet, never in its input. */
export function invariant(condition: unknown, what: string): asserts condition {
  if (!condition) throw new DatabaseError('XX000', `internal error: ${what}. Please report this.`);
}
