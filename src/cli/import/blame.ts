/** Traces the engine's refusal back to a line, a column and a value of the file. */
import { type Queryable, ConstraintError, DatabaseError } from '../../index.js';
import type { Failure } from '../failure.js';
import { valueText } from '../output/text.js';
import { TABLE_NAME, isNumber, isText, typeWithLimits } from '../schema.js';
import type { ColumnReader } from './column-reader.js';
import type { Row, TableFile } from './table-file.js';

async function ruleColumns(db: Queryable, { table }: TableFile, { constraint }: ConstraintError): Promise<string[]> {
  for (const view of ['key_column_usage', 'constraint_column_usage']) {
    const { rows } = await db.query<{ name: string }>(
      `SELECT column_name AS name FROM information_schema.${view} WHERE constraint_name = $1 AND ${TABLE_NAME} = $2`,
      [constraint, table.name],
    );
    if (rows.length > 0) return rows.map(({ name }) => name);
  }
  return [];
}

async function isRefusedAlone(db: Queryable, { column }: ColumnReader, value: string | null): Promise<boolean> {
  // A cast cuts text that is too long, where a column refuses it.
  if (value !== null && column.length !== null && [...value.trimEnd()].length > column.length) return true;
  try {
    await db.query(`SELECT CAST($1 AS ${typeWithLimits(column)})`, [value]);
    return false;
  } catch (error) {
    if (error instanceof DatabaseError) return true;
    throw error;
  }
}

async function culprits(db: Queryable, file: TableFile, row: Row, error: DatabaseError): Promise<ColumnReader[]> {
  if (error instanceof ConstraintError && error.table === file.table.bareName) {
    const named = await ruleColumns(db, file, error);
    const isMissing = ({ column }: ColumnReader, i: number): boolean =>
      error.code === '23502' && row.values[i] === null && error.message.includes(`"${column.name}"`);
    const found = file.readers.filter((reader, i) => named.includes(reader.column.name) || isMissing(reader, i));
    if (found.length > 0) return found;
  }
  for (const [i, reader] of file.readers.entries())
    if (await isRefusedAlone(db, reader, row.values[i])) return [reader];
  return [];
}

export async function blameRow(db: Queryable, file: TableFile, row: Row, error: DatabaseError): Promise<Failure> {
  const cells = (await culprits(db, file, row, error)).map((reader) => file.describe(row.record, reader));
  const message = error.message.replace(/^parameter \$\d+: /, '');
  return file.source.failure(row.record.line, cells.length > 0 ? `${cells.join('; ')}: ${message}` : message, error);
}

/** For a rule that was checked after many rows: finds the first row that it reports, by the columns that compare plainly. */
export async function blameFiles(db: Queryable, files: readonly TableFile[], error: unknown): Promise<unknown> {
  if (!(error instanceof ConstraintError) || error.rows.length === 0) return error;
  const [offender] = error.rows;
  for (const file of files.filter(({ table }) => table.bareName === error.table)) {
    const compared = [...file.readers.entries()].filter(
      ([, { column }]) =>
        Object.hasOwn(offender, column.name) &&
        (isNumber(column.type) || isText(column.type) || ['date', 'uuid', 'bool'].includes(column.type)),
    );
    const isOffender = ({ values }: Row): boolean =>
      compared.every(([i, { column }]) => {
        const [written, stored] = [values[i], offender[column.name]];
        if (written === null || stored === null) return written === stored;
        if (isNumber(column.type) && column.type !== 'int8') return Number(written) === Number(stored);
        return written.trimEnd() === valueText(stored).trimEnd();
      });
    if (compared.length === 0) continue;
    for await (const rows of file.rows('Searching')) {
      const row = rows.find(isOffender);
      if (row) return blameRow(db, file, row, error);
    }
  }
  return error;
}
