/** Writes one file's rows. */
import { type Queryable, DatabaseError } from '../../index.js';
import { quoteName, quoteText } from '../../sql/quote.js';
import { isInteger } from '../schema.js';
import { blameFiles, blameRow } from './blame.js';
import type { Row, TableFile } from './table-file.js';

type Integer = number | bigint;

const BATCH_VALUES = 2000;
const BATCH_CHARACTERS = 2 ** 20;

/** `insert` is a statement up to its VALUES. Returns how many rows the file has. */
async function insertRows(db: Queryable, file: TableFile, insert: string): Promise<number> {
  const width = file.readers.length;
  const batchRows = Math.ceil(BATCH_VALUES / width);
  const statementFor = (count: number): string => {
    const tuple = (row: number): string => `(${file.readers.map((_, i) => `$${row * width + i + 1}`).join()})`;
    return `${insert} VALUES ${Array.from({ length: count }, (_, row) => tuple(row)).join()}`;
  };
  const fullStatement = statementFor(batchRows);
  const write = async (rows: readonly Row[]): Promise<void> => {
    const params: (string | null)[] = [];
    for (const { values } of rows) for (const value of values) params.push(value);
    try {
      await db.query(rows.length === batchRows ? fullStatement : statementFor(rows.length), params);
    } catch (error) {
      if (!(error instanceof DatabaseError)) throw error;
      if (rows.length === 1) throw await blameRow(db, file, rows[0], error);
      // A failed statement is undone whole, so its rows can be tried singly to find the one at fault.
      for (const row of rows) await write([row]);
    }
  };

  let batch: Row[] = [];
  let characters = 0;
  let count = 0;
  for await (const rows of file.rows('Importing')) {
    count += rows.length;
    for (const row of rows) {
      for (const value of row.values) characters += value?.length ?? 0;
      if (batch.push(row) < batchRows && characters < BATCH_CHARACTERS) continue;
      await write(batch);
      [batch, characters] = [[], 0];
    }
  }
  if (batch.length > 0) await write(batch);
  return count;
}

/**
 * With `asOneStatement` the rows are gathered in a scratch table first. A foreign key to the table itself is checked
 * when the statement ends, so rows may then refer to rows further down.
 */
export async function loadFile(db: Queryable, file: TableFile, asOneStatement: boolean): Promise<number> {
  const columns = file.readers.map(({ column }) => column);
  const names = columns.map(({ name }) => quoteName(name)).join();
  const overriding = columns.some(({ identity }) => identity === 'ALWAYS') ? 'OVERRIDING SYSTEM VALUE' : '';
  const insert = `INSERT INTO ${file.table.sql} (${names}) ${overriding}`;
  if (!asOneStatement) return insertRows(db, file, insert);

  const scratch = `tenet_import_${crypto.randomUUID().slice(0, 8)}`;
  await db.query(`CREATE TABLE ${scratch} AS SELECT ${names} FROM ${file.table.sql} WITH NO DATA`);
  const count = await insertRows(db, file, `INSERT INTO ${scratch}`);
  try {
    await db.query(`${insert} SELECT * FROM ${scratch}`);
  } catch (error) {
    throw await blameFiles(db, [file], error);
  }
  await db.query(`DROP TABLE ${scratch}`);
  return count;
}

/** Moves a numbered column's sequence past the numbers that came from the file. It never moves back. */
export async function advanceSequences(db: Queryable, { table, readers }: TableFile): Promise<void> {
  for (const { column } of readers) {
    if (!column.numbered || !isInteger(column.type)) continue;
    const [name, from] = [quoteName(column.name), table.sql];
    const owned = `pg_get_serial_sequence(${quoteText(from)}, ${quoteText(column.name)})`;
    const { rows } = await db.query<{ sequence: string | null; low: Integer; high: Integer }>(
      `SELECT COALESCE($1, ${owned}) AS sequence, MIN(${name}) AS low, MAX(${name}) AS high FROM ${from}`,
      [column.sequence],
    );
    const [{ sequence, low, high }] = rows;
    if (sequence === null || high === null) continue;
    const literal = quoteText(sequence);
    const [{ next, countsDown }] = (
      await db.query<{ next: Integer; countsDown: boolean }>(
        `SELECT nextval(${literal}) AS next, seqincrement < 0 AS "countsDown"
        FROM pg_catalog.pg_sequence WHERE seqrelid = ${literal}::regclass`,
      )
    ).rows;
    const [farthest, isReached] = countsDown ? [low, low <= next] : [high, high >= next];
    await db.query(`SELECT setval(${literal}, $1, $2)`, [isReached ? farthest : next, isReached]);
  }
}
