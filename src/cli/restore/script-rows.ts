/** Loads the COPY and INSERT statements of a script. */
import { readable } from '../../base/qualified-names.js';
import { RowLoader } from '../../copy/row-loader.js';
import { names } from '../../sql/print/words.js';
import { quoteName } from '../../sql/quote.js';
import { ScriptCopy } from '../copy.js';
import { Failure } from '../failure.js';
import { withPlace } from '../runner.js';
import { type Statement, COPY_END } from '../statements.js';
import { literalInsert } from './literal-insert.js';
import type { Partitions } from './partitions.js';
import type { Restoration } from './restoration.js';
import { nameOf, subjectTableOf } from './script-patterns.js';

/** At three bytes a character, a shorter statement is within the engine's limit. */
const LONG_CHARACTERS = 20 * 2 ** 20;
const READS_ITSELF = `SELECT FROM pg_catalog.pg_constraint
  WHERE conrelid = to_regclass($1) AND (confrelid = conrelid OR conbin ~ 'SELECT|TABLE')`;

interface Destination {
  readonly isLeftOut: boolean;
  /** SQL. */
  readonly table: string;
  readonly columns: readonly string[];
  readonly isPartition: boolean;
}

export class ScriptRows {
  readonly #copy: ScriptCopy;
  /** By the name as it is written. */
  readonly #destinations = new Map<string, Destination>();
  #isSkipping = false;
  #batch: { key: string; loader: RowLoader } | undefined;

  /** Only pg_dump's literals are sure to be their values' own text: by hand, 1.5 may go into an integer. */
  constructor(
    private readonly restoration: Restoration,
    private readonly partitions: Partitions,
    private readonly leftOut: ReadonlySet<string>,
    private readonly isFromPgDump: boolean,
  ) {
    this.#copy = new ScriptCopy(restoration.connection, (table) => partitions.targetOf(table));
  }

  async #destinationOf(written: string): Promise<Destination> {
    let destination = this.#destinations.get(written);
    if (destination) return destination;
    const { partitions, restoration } = this;
    const name = nameOf(written);
    const isLeftOut = this.leftOut.has(partitions.targetOf(name));
    const isPartition = partitions.has(name);
    const table = isPartition ? quoteName(partitions.targetOf(name)) : written;
    if (!isLeftOut && (await restoration.obstacleTo(`SELECT FROM ${table} LIMIT 0`)))
      throw new Failure(
        `the script has rows for table "${readable(name)}", but does not create it. Make the dump without --data-only.`,
      );
    const described = isLeftOut ? [] : (await restoration.connection.describe(`TABLE ${table}`, [])).columns!;
    const columns = (isPartition && partitions.columnsOf(name)) || described.map((column) => column.name);
    this.#destinations.set(written, (destination = { isLeftOut, table, columns, isPartition }));
    return destination;
  }

  /** Batches commit one by one, so that a table may have any size, unless its rows can need those of a later batch. */
  async copy(statement: Statement): Promise<void> {
    const { restoration } = this;
    const { connection } = restoration;
    const written = statement.verb === 'copy' ? subjectTableOf(statement) : undefined;
    if (written !== undefined) {
      const { isLeftOut, table } = await this.#destinationOf(written);
      this.#isSkipping = isLeftOut;
      if (!isLeftOut && (await connection.query(READS_ITSELF, [table])).rowCount > 0) await connection.query('BEGIN');
    }
    if (!this.#isSkipping) restoration.rows += (await this.#copy.step(statement)) ?? 0;
    if (statement.verb !== COPY_END) return;
    this.#isSkipping = false;
    if (connection.state.inTransaction) await connection.query('COMMIT');
  }

  async insert(statement: Statement): Promise<void> {
    const { text } = statement;
    const written = subjectTableOf(statement);
    if (written === undefined) return this.#run(statement, text);
    const destination = await this.#destinationOf(written);
    if (destination.isLeftOut) return;
    const rest = text.slice(text.indexOf(written, /^insert\s+into/i.exec(text)![0].length) + written.length);
    if ((this.isFromPgDump || text.length > LONG_CHARACTERS) && (await this.#addLiterals(destination, rest))) return;
    if (!destination.isPartition) return this.#run(statement, text);
    const list = /^\s*(\(|default\b)/i.test(rest) ? '' : `(${names(destination.columns)})`;
    return this.#run(statement, `INSERT INTO ${destination.table} ${list}${rest}`);
  }

  async #addLiterals({ table, columns: all }: Destination, rest: string): Promise<boolean> {
    const { columns = all, rows } = literalInsert(rest) ?? {};
    if (rows === undefined) return false;
    const isGiven = columns.map((_, i) => rows[0][i] !== undefined);
    const isAlike = (row: unknown[]): boolean =>
      row.length === columns.length && row.every((item, i) => (item !== undefined) === isGiven[i]);
    if (!rows.every(isAlike)) return false;
    const given = columns.filter((_, i) => isGiven[i]);
    const key = JSON.stringify([table, given]);
    if (this.#batch?.key !== key) await this.flush();
    this.#batch ??= { key, loader: new RowLoader(this.restoration.connection, table, given) };
    await this.#batch.loader.add(rows.map((row) => row.filter((item) => item !== undefined)));
    this.restoration.rows += rows.length;
    return true;
  }

  async #run(statement: Statement, sql: string): Promise<void> {
    await this.flush();
    try {
      this.restoration.rows += (await this.restoration.connection.query(sql)).rowCount;
    } catch (error) {
      const placed = withPlace(error, statement) as Error;
      if (placed instanceof Failure) placed.message += `, in a row for table ${subjectTableOf(statement)}`;
      throw placed;
    }
  }

  /** Must come before any other statement. */
  async flush(): Promise<void> {
    const batch = this.#batch;
    this.#batch = undefined;
    await batch?.loader.flush();
  }
}
