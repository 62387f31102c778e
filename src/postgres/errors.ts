/** Errors as PostgreSQL words them, since ORMs take tables, columns and keys out of the text. */
import { type ErrorDetails, ConstraintError, DatabaseError } from '../base/errors.js';
import { PUBLIC } from '../base/qualified-names.js';
import { asDatabaseError } from '../database/instance/instance.js';
import type { Channel } from './messages.js';

function wordingOf(error: DatabaseError): Pick<ErrorDetails, 'detail' | 'table' | 'columnName'> & { message: string } {
  const { code, message, constraint, table, detail } = error;
  if (!(error instanceof ConstraintError)) return { message, detail };
  const rows = JSON.stringify(error.rows, (_, value: unknown) => (typeof value === 'bigint' ? String(value) : value));
  const [, duplicate] = /^duplicate key .*?": (\(.*\)) occurs/s.exec(message) ?? [];
  const [, orphan, parent] = /foreign key .*?": (\(.*\)) is not present in table (".*")$/s.exec(message) ?? [];
  const [, changed, child, key] =
    /^a change to table (".*?") violates .*?: table "(.*?)" still refers to it with (.*)$/s.exec(message) ?? [];
  const [, columnName] = /^null value in column "(.*?)" of table/s.exec(message) ?? [];
  const foreignKey = `violates foreign key constraint "${constraint}"`;
  if (code === '23505' && duplicate)
    return {
      message: `duplicate key value violates unique constraint "${constraint}"`,
      detail: `Key ${duplicate} already exists.`,
    };
  if (code === '23503' && orphan)
    return {
      message: `insert or update on table "${table}" ${foreignKey}`,
      detail: `Key ${orphan} is not present in table ${parent}.`,
    };
  if (code === '23503' && changed) {
    return {
      message: `update or delete on table ${changed} ${foreignKey} on table "${child}"`,
      detail: `Key ${key} is still referenced from table "${child}".`,
      table: child,
    };
  }
  if (code === '23502' && columnName) {
    return {
      message: `null value in column "${columnName}" of relation "${table}" violates not-null constraint`,
      detail: `Failing row contains ${rows}.`,
      columnName,
    };
  }
  return {
    message,
    detail: error.rows.length > 0 ? `Offending rows: ${rows}${error.hasMoreRows ? ', and more' : ''}.` : detail,
  };
}

const CHANGED_RESULT = 'cached plan must not change result type';

/** `hasCommitted` if it was noticed too late, when the client must not take it as a reason to try again. */
export function changedResult(hasCommitted = false): DatabaseError {
  return hasCommitted
    ? new DatabaseError('40003', 'the statement took effect, but its columns changed meanwhile and cannot be sent')
    : new DatabaseError('0A000', CHANGED_RESULT);
}

export function writeError(channel: Channel, thrown: unknown, severity = 'ERROR'): void {
  const error = asDatabaseError(thrown);
  const { message, detail, table = error.table, columnName } = wordingOf(error);
  const { code, hint, position, schema = table && PUBLIC, constraint } = error;
  const fields = {
    S: severity,
    V: severity,
    C: code,
    M: message,
    D: detail,
    H: hint,
    P: position,
    s: schema,
    t: table,
    c: columnName,
    n: constraint,
    // Drivers know by this name that they should prepare the statement again.
    R: message === CHANGED_RESULT ? 'RevalidateCachedQuery' : undefined,
  };
  channel.begin(severity === 'NOTICE' || severity === 'WARNING' ? 'N' : 'E');
  for (const [tag, value] of Object.entries(fields)) if (value !== undefined) channel.text(tag + value);
  channel.text('').end();
}

export function hangUpWith(channel: Channel, thrown: unknown): void {
  writeError(channel, thrown, 'FATAL');
  channel.hangUp();
}
