/** `tenet import`: CSV files into tables, all in one transaction. */
import { backendOf } from '../../database/backend.js';
import { type Connection, ConstraintError } from '../../index.js';
import { transactionBytes, withExisting } from '../database-file.js';
import { EXIT, Failure } from '../failure.js';
import { announce } from '../output/progress.js';
import { print } from '../output/standard-output.js';
import { counted, printable } from '../output/text.js';
import { type Table, readTables } from '../schema.js';
import { blameFiles } from './blame.js';
import { InputFile } from './input-file.js';
import { findByName, findLayout } from './layout.js';
import { advanceSequences, loadFile } from './load.js';
import { type ImportOptions, looseName } from './options.js';
import { immediateReferences, loadingOrder } from './order.js';
import { TableFile } from './table-file.js';

function findTable(tables: readonly Table[], name: string): Table {
  const table = findByName(tables, name) ?? findByName(tables, name.replace(/^public\./i, ''));
  if (table) return table;
  const known = tables.length > 0 ? `The tables are: ${tables.map((each) => each.name).join(', ')}.` : '';
  throw new Failure(`there is no table "${name}". Create it with "tenet sql" first. ${known}`.trim());
}

/** A flag for a mistyped column would otherwise do nothing. */
function requireNamedColumns(
  tables: readonly Table[],
  { decimal = [], dateOrder = [], column = [] }: ImportOptions,
): void {
  const known = new Set(tables.flatMap(({ columns }) => columns.map(({ name }) => looseName(name))));
  for (const name of [...[...decimal, ...dateOrder].map((each) => each.column), ...column.map(([, to]) => to)]) {
    if (name === undefined || known.has(looseName(name))) continue;
    throw new Failure(`an option names the column "${name}", which none of the tables has`, { exitCode: EXIT.usage });
  }
}

async function loadAll(db: Connection, files: readonly TableFile[]): Promise<string[]> {
  const references = await immediateReferences(db);
  const ordered = loadingOrder(files, references);
  const summary: string[] = [];
  await db.exec('BEGIN; SET CONSTRAINTS ALL DEFERRED');
  for (const [i, file] of ordered.entries()) {
    const own = references.filter(({ child }) => child === file.table.name);
    try {
      const refersToItself = own.some(({ child, parent }) => child === parent);
      const count = await loadFile(db, file, refersToItself);
      summary.push(`Imported ${counted(count, 'row')} into ${file.table.name} from ${file.source.name}`);
    } catch (error) {
      if (!(error instanceof Failure && error.cause instanceof ConstraintError)) throw error;
      const { message, cause } = error;
      const parent = own.find(({ name }) => name === cause.constraint)?.parent;
      if (!ordered.slice(i + 1).some(({ table }) => table.name === parent)) throw error;
      const details = ['The files refer to each other. To load them together, declare this foreign key DEFERRABLE.'];
      throw new Failure(message, { cause, details });
    }
    file.printRemarks();
    await advanceSequences(db, file);
  }
  announce('Checking the rules and committing');
  try {
    await db.query('COMMIT');
  } catch (error) {
    throw await blameFiles(db, files, error);
  }
  return summary;
}

export async function runImport(path: string, pairs: readonly string[], options: ImportOptions): Promise<void> {
  if (pairs.length % 2 === 1) {
    throw new Failure('name a table before each file: tenet import FILE TABLE DATA.csv [TABLE DATA.csv ...]', {
      exitCode: EXIT.usage,
    });
  }
  if (!options.header && options.headerLine !== undefined) {
    throw new Failure('--header-line and --no-header contradict each other', { exitCode: EXIT.usage });
  }
  const sources = pairs.filter((_, i) => i % 2 === 1).map((name) => new InputFile(name, options.encoding));
  // Before the database is opened, as the program that feeds a pipe may be reading that same database.
  for (const source of sources) await source.open();
  const summary = await withExisting(path, { maxTransactionBytes: transactionBytes(options) }, async (db) => {
    const known = await readTables(db);
    const tables = sources.map((_, i) => findTable(known, pairs[2 * i]));
    requireNamedColumns(tables, options);
    const connection = await backendOf(db).connect({ schemaConflicts: 'wait' });
    const files: TableFile[] = [];
    for (const [i, source] of sources.entries()) {
      const { columns } = await connection.describe(`SELECT * FROM ${tables[i].sql}`, []);
      const types = columns!.map(({ type }) => type);
      files.push(new TableFile(source, tables[i], types, await findLayout(source, tables[i], options), options));
    }
    return loadAll(connection, files);
  });
  await print(summary.map((line) => `${printable(line)}\n`).join(''));
}
