/** Finds the header and the delimiter together: they are the line and the character that name the most columns. */
import { parse } from 'csv-parse/sync';
import { Failure, note } from '../failure.js';
import { isGuarded } from '../formula-guard.js';
import { counted, excerpt } from '../output/text.js';
import type { Column, Table } from '../schema.js';
import type { InputFile } from './input-file.js';
import { type ImportOptions, looseName } from './options.js';
import { parserOptions } from './records.js';

export interface Layout {
  readonly delimiter: string;
  /** Where the header, or without one the data, starts. */
  readonly offset: number;
  readonly firstLine: number;
  /** Up to the last one that is not blank. */
  readonly headers: readonly string[];
  /** The header's cells, blank ones included. */
  readonly width: number;
  /** The columns to load, each with the position of its cells. */
  readonly targets: readonly { column: Column; position: number }[];
  /** The lines above the header, each as its cells. */
  readonly titles: readonly { line: number; cells: readonly string[] }[];
  /** Positions whose header names no column. They must stay empty, as their cells may belong to a column that the file lacks. */
  readonly unmatched: readonly number[];
}

type Candidate = Omit<Layout, 'targets' | 'titles' | 'unmatched'>;

const DELIMITERS = [',', ';', '\t', '|'];
const SAMPLE_CHARACTERS = 256 * 1024;
const MAX_TITLE_LINES = 100;
/** How far below a likely header a better one may still come. */
const MAX_HEADER_LINES = 10;

/** Prefers the exact name, then another case, then other spacing. A name that fits two columns fits none. */
export function findByName<Named extends { name: string }>(all: readonly Named[], name: string): Named | undefined {
  for (const form of [(text: string) => text, (text: string) => text.toLowerCase(), looseName]) {
    const wanted = form(name);
    const found = wanted === '' ? [] : all.filter((each) => form(each.name) === wanted);
    if (found.length > 0) return found.length === 1 ? found[0] : undefined;
  }
  return undefined;
}

function columnFor(header: string, table: Table, options: ImportOptions): Column | undefined {
  const renamed = options.column?.find(([from]) => from === header || looseName(from) === (looseName(header) || ' '));
  const name = renamed?.[1] ?? (isGuarded(header) ? header.slice(1) : header);
  return findByName(table.columns, renamed ? name : header) ?? findByName(table.columns, name);
}

function firstRecord(text: string, delimiter: string): string[] {
  try {
    return parse(text, { ...parserOptions(delimiter), to: 1 })[0] ?? [];
  } catch {
    // A title may have a stray quote, and a wrong delimiter makes good quotes look stray.
    return [];
  }
}

function* candidates(sample: string, options: ImportOptions): Iterable<Candidate> {
  const declared = /^"?sep=(.)"?[,;\t]*(\r\n?|\n)/i.exec(sample);
  const delimiters = options.delimiter ?? declared?.[1] ?? DELIMITERS;
  const lineEnd = /\r\n?|\n/g;
  let offset = declared?.[0].length ?? 0;
  for (let firstLine = declared ? 2 : 1; firstLine <= MAX_TITLE_LINES; firstLine++) {
    for (const delimiter of delimiters) {
      const cells = firstRecord(sample.slice(offset), delimiter);
      const headers = options.header ? cells.slice(0, cells.findLastIndex((cell) => cell.trim() !== '') + 1) : cells;
      yield { delimiter, offset, firstLine, headers, width: cells.length };
    }
    lineEnd.lastIndex = offset;
    if (!lineEnd.test(sample)) return;
    offset = lineEnd.lastIndex;
  }
}

function withoutHeader(sample: string, table: Table, options: ImportOptions): Layout {
  const columns = table.columns.filter((column) => !column.computed);
  const [first, ...others] = candidates(sample, options);
  const fitting = [first, ...others].find(({ headers }) => headers.length === columns.length) ?? first;
  const targets = columns.map((column, position) => ({ column, position }));
  return {
    ...first,
    delimiter: fitting.delimiter,
    headers: columns.map(({ name }) => name),
    width: columns.length,
    targets,
    titles: [],
    unmatched: [],
  };
}

function matchColumns(
  source: InputFile,
  best: Candidate,
  table: Table,
  options: ImportOptions,
): Pick<Layout, 'targets' | 'unmatched'> {
  const targets: { column: Column; position: number }[] = [];
  const extra: string[] = [];
  const unmatched: number[] = [];
  for (const [position, header] of best.headers.entries()) {
    const column = columnFor(header, table, options);
    if (targets.some((target) => target.column === column)) {
      throw source.failure(best.firstLine, `two headers name the column "${column!.name}". Rename or remove one.`);
    }
    if (column?.computed) note(`${source.name}: column "${column.name}" is left out, as the table computes it`);
    else if (column) targets.push({ column, position });
    else {
      unmatched.push(position);
      if (header.trim() !== '') extra.push(excerpt(header));
    }
  }
  const absent = table.columns.filter(
    (column) => !column.computed && !column.numbered && !targets.some((target) => target.column === column),
  );
  const names = (columns: Column[]): string => columns.map(({ name }) => `"${name}"`).join(', ');
  const unknown = `table "${table.name}" has no column ${extra.join(', ')}`;
  // A header with no column beside a column with no header is probably one thing under two names.
  if (extra.length > 0 && absent.length > 0 && !options.ignoreExtra) {
    throw source.failure(
      best.firstLine,
      `${unknown}, and the file has no ${names(absent)}. Pair them with --column HEADER=COLUMN, or pass --ignore-extra.`,
    );
  }
  // A numbered column counts here: its values may stand under another header, and would be replaced.
  const hasEveryColumn = table.columns.every(
    (column) => column.computed || targets.some((target) => target.column === column),
  );
  const dropsExtra = hasEveryColumn || options.ignoreExtra;
  if (dropsExtra) {
    for (const position of unmatched.filter((each) => best.headers[each].trim() === ''))
      note(`${source.name}: column ${position + 1} is left out, as it has no header`);
    if (extra.length > 0) note(`${source.name}: ${unknown}, so that is left out`);
  }
  if (absent.length > 0) note(`${source.name} has no column ${names(absent)}, which takes its default or NULL`);
  return { targets, unmatched: dropsExtra ? [] : unmatched };
}

export async function findLayout(source: InputFile, table: Table, options: ImportOptions): Promise<Layout> {
  let sample = '';
  for await (const text of source.text()) if ((sample += text).length > SAMPLE_CHARACTERS) break;
  if (sample.trim() === '') throw new Failure(`${source.name} is empty`);
  if (!options.header) return withoutHeader(sample, table, options);

  let best: Candidate | undefined;
  let bestScore = 0;
  for (const candidate of candidates(sample, options)) {
    if (candidate.firstLine !== (options.headerLine ?? candidate.firstLine)) continue;
    const named = new Set(candidate.headers.map((header) => columnFor(header, table, options)));
    named.delete(undefined);
    // Loose names ignore punctuation, so a whole line "first,name" would pass for the one column first_name.
    const isUnsplit = candidate.headers.length === 1 && /[,;\t|]/.test(candidate.headers[0]);
    const score = named.size - (isUnsplit ? 0.5 : 0);
    if (score > bestScore) [best, bestScore] = [candidate, score];
    if (bestScore === table.columns.length) break;
    if (bestScore > 1 && candidate.firstLine > best!.firstLine + MAX_HEADER_LINES) break;
  }
  if (!best) {
    const columns = table.columns.map(({ name }) => name).join(', ');
    throw new Failure(
      `${source.name} has no header that names a column of table "${table.name}" (${columns}). It starts with ${excerpt(sample.trim().split(/[\r\n]/, 1)[0])}. See --column, --delimiter and --no-header.`,
    );
  }
  const above = sample.slice(0, best.offset).trim();
  if (/[^\s,;]/.test(above.replace(/^"?sep=."?/i, ''))) {
    note(`${source.name}: skipped ${counted(best.firstLine - 1, 'line')} above the header: ${excerpt(above)}`);
  }
  const { targets, unmatched } = matchColumns(source, best, table, options);
  if (targets.length === 0) throw source.failure(best.firstLine, 'the header names no column that can be written');
  const titles: { line: number; cells: readonly string[] }[] = [];
  for (const { firstLine, headers } of candidates(sample, { ...options, delimiter: best.delimiter })) {
    if (firstLine >= best.firstLine) break;
    titles.push({ line: firstLine, cells: headers });
  }
  return { ...best, targets, titles, unmatched };
}
