#!/usr/bin/env node
/** The `tenet` command's arguments. Each subcommand is loaded only when it is the one that runs. */
import { Command, CommanderError, InvalidArgumentError, Option } from 'commander';
import { requireModule } from '../runtime/modules.js';
import { EXIT, Failure, report } from './failure.js';
import type { ImportOptions, PerColumn } from './import/options.js';
import type { SqlOptions } from './sql.js';

function wholeNumber(least: number, most = Number.MAX_SAFE_INTEGER): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    const range = most === Number.MAX_SAFE_INTEGER ? `of at least ${least}` : `from ${least} to ${most}`;
    throw new InvalidArgumentError(`Give a whole number ${range}.`);
  };
}

function perColumn(...choices: string[]): (text: string, earlier?: PerColumn<string>) => PerColumn<string> {
  return (text, earlier = []) => {
    const split = text.lastIndexOf('=');
    const choice = text.slice(split + 1).toLowerCase();
    if (!choices.includes(choice)) throw new InvalidArgumentError(`Choose from ${choices.join(', ')}.`);
    return [...earlier, { column: split < 0 ? undefined : text.slice(0, split), choice }];
  };
}

function renaming(text: string, earlier: [string, string][] = []): [string, string][] {
  const split = text.lastIndexOf('=');
  if (split < 1) throw new InvalidArgumentError('Write it as HEADER=COLUMN.');
  return [...earlier, [text.slice(0, split), text.slice(split + 1)]];
}

function delimiter(text: string): string {
  if (text === 'tab' || text === '\\t') return '\t';
  if (text.length === 1 && !'"\r\n'.includes(text)) return text;
  throw new InvalidArgumentError('Give one character, or "tab".');
}

function encodingLabel(text: string): string {
  try {
    return new TextDecoder(text).encoding;
  } catch {
    throw new InvalidArgumentError('Give a name like windows-1250, utf-16le or shift_jis.');
  }
}

const encoding = (): Option =>
  new Option('--encoding <name>', 'such as windows-1252 (default: UTF-8, or UTF-16 with its mark)').argParser(
    encodingLabel,
  );
const salvage = (): Option => new Option('--salvage', 'open the last consistent state of a damaged database');
const transactionLimit = (): Option =>
  new Option('--max-transaction-mb <n>', 'memory for one transaction (default: 1024)').argParser(
    wholeNumber(1, 2 ** 30),
  );

const { version } = requireModule('tenetdb/package.json') as { version: string };
const program = new Command('tenet')
  .description('Works with Tenet databases: embedded SQL that keeps the rules you declare.')
  .version(version)
  .exitOverride()
  .showHelpAfterError('Add --help for usage.')
  .addHelpText('after', '\nExit codes: 0 done, 1 failed, 2 wrong usage, 3 dumped or restored with something left out.');

program
  .command('sql')
  .summary('run SQL, or open a shell')
  .description('Runs the SQL, or standard input, as one transaction. On a terminal with neither, opens a shell.')
  .argument('<file>', 'the database, or :memory:')
  .argument('[sql]', 'one or more statements')
  .addOption(
    new Option('-f, --format <format>', 'how to print rows').choices(['table', 'csv', 'json']).default('table'),
  )
  .option('--raw', 'in CSV, do not guard text that a spreadsheet would run as a formula')
  .option('--null <text>', 'in CSV, write NULL as this instead of an empty cell')
  .option('--autocommit', 'commit each statement by itself')
  .option('--read-only', 'refuse every write')
  .addOption(encoding())
  .addOption(transactionLimit())
  .addOption(salvage())
  .action(async (file: string, sql: string | undefined, options: SqlOptions) =>
    (await import('./sql.js')).runSql(file, sql, options),
  );

program
  .command('import')
  .summary('load CSV files into tables')
  .usage('[options] <file> <table> <data.csv> [<table> <data.csv> ...]')
  .description('Loads CSV files into existing tables, in one transaction. A file named - is standard input.')
  .argument('<file>', 'the database')
  .argument('<pairs...>', 'a table, then its CSV file')
  .option('--decimal <[column=]mark>', 'how to read 1,234 and 1.234: point or comma', perColumn('point', 'comma'))
  .option('--date-order <[column=]order>', 'how to read 01/02/2026: dmy, mdy or ymd', perColumn('dmy', 'mdy', 'ymd'))
  .option('--first-year <year>', 'the earliest year that a two-digit year means', wholeNumber(1000, 9900))
  .addOption(new Option('--serial-dates <system>', "read numbers as a spreadsheet's dates").choices(['1900', '1904']))
  .option('--time-zone <zone>', 'the zone of TIMESTAMPTZ values that name none (default: UTC)')
  .option('--round', 'round values that have more digits than their column holds')
  .option('--drop-zones', 'load a time with a zone as its local time, where the column holds no zone')
  .addOption(encoding())
  .option('--delimiter <character>', 'between cells (default: detected)', delimiter)
  .option('--null <text>', 'an unquoted cell that means NULL; repeatable', (text, all: string[] = []) => [...all, text])
  .option('--column <header=column>', 'load a header into a column of another name; repeatable', renaming)
  .option('--ignore-extra', 'leave out columns that the table lacks')
  .option('--no-header', "the file has only data, in the order of the table's columns")
  .option(
    '--header-line <n>',
    'the line of the header; those above it are skipped (default: detected)',
    wholeNumber(1, 100),
  )
  .option('--footer <rows>', 'leave out this many rows at the end, such as totals', wholeNumber(0, 1000))
  .addOption(new Option('--totals <action>', 'for rows that add up those above them').choices(['skip', 'keep']))
  .addOption(new Option('--repeated-headers <action>', 'for rows that repeat the header').choices(['skip', 'keep']))
  .option('--short-rows', 'take the cells that a row lacks at its end as empty')
  .option('--keep-spaces', 'keep the spaces around unquoted text')
  .option('--keep-empty-rows', 'load rows without a value as rows of NULL')
  .option('--normalize', 'compose accents (NFC) and turn no-break spaces into spaces')
  .option('--raw', "keep the ' that guards text like '=1+1")
  .addOption(transactionLimit())
  .action(async (file: string, pairs: string[], options: ImportOptions) =>
    (await import('./import/index.js')).runImport(file, pairs, options),
  );

program
  .command('check')
  .description('verify pages, indexes and rules')
  .argument('<file>', 'the database')
  .action(async (file: string) => (await import('./maintenance.js')).runCheck(file));

program
  .command('backup')
  .description('write a consistent copy to a new file')
  .argument('<file>', 'the database')
  .argument('<copy>', 'the new file')
  .addOption(salvage())
  .action(async (file: string, copy: string, options: { salvage?: boolean }) =>
    (await import('./maintenance.js')).runBackup(file, copy, options),
  );

program
  .command('dump')
  .description('print the schema, rules and data as SQL')
  .argument('<file>', 'the database')
  .option('--postgres', 'write it for PostgreSQL, and name what cannot be translated')
  .addOption(salvage())
  .action(async (file: string, options: { postgres?: boolean; salvage?: boolean }) =>
    (await import('./maintenance.js')).runDump(file, options),
  );

program
  .command('types')
  .description('print TypeScript types of the tables, for Kysely')
  .argument('<file>', 'the database')
  .action(async (file: string) => (await import('./types.js')).runTypes(file));

program
  .command('restore')
  .summary('make a database from a pg_dump script or an SQLite file')
  .description('Makes a new database from a plain pg_dump script or an SQLite database. A failure leaves no file.')
  .argument('<file>', 'the database to make')
  .argument('<source>', 'the script, or the SQLite file')
  .option('--skip-unsupported', 'leave out what Tenet lacks, and load columns of unknown types as text')
  .addOption(encoding())
  .addOption(transactionLimit())
  .action(async (file: string, source: string, options: { skipUnsupported?: boolean; maxTransactionMb?: number }) =>
    (await import('./restore/index.js')).runRestore(file, source, options),
  );

program
  .command('serve')
  .summary("serve a database by PostgreSQL's protocol")
  .description(
    'Prints a URL for psql and other clients, and serves on loopback until it is interrupted. TENET_PASSWORD sets the password.',
  )
  .argument('<file>', 'the database')
  .option('--port <n>', 'the port (default: a free one)', wholeNumber(0, 65_535))
  .action(async (file: string, options: { port?: number }) => (await import('./serve.js')).runServe(file, options));

// A write that fails is reported through its callback. With no listener it would also end the process.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined);

try {
  const [first] = process.argv.slice(2);
  if (first !== undefined && /^[^-].*[./]|^:memory:$/.test(first))
    throw new Failure(`"${first}" is not a command. To open that database, run: tenet sql ${first}`, {
      exitCode: EXIT.usage,
    });
  // SQL may open with a comment, which would pass for an option.
  const isSql = (word: string): boolean => process.argv[2] === 'sql' && /^--[^=]*[\s]/.test(word) && /\n/.test(word);
  await program.parseAsync(process.argv.map((word) => (isSql(word) ? ` ${word}` : word)));
} catch (error) {
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : EXIT.usage;
  else process.exitCode = report(error);
}
