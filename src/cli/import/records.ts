/** Text to records, each with its line number and with what was in quotes. */
import { type Options, CsvError, Parser } from 'csv-parse';
import { countLineEnds, excerpt } from '../output/text.js';
import type { InputFile } from './input-file.js';

export interface CsvRecord {
  readonly line: number;
  /** Unquoted cells come with the spaces around them. */
  readonly cells: string[];
  readonly quoted: readonly boolean[];
}

const MAX_RECORD_BYTES = 128 * 2 ** 20;
const NOTHING_QUOTED: readonly boolean[] = [];
const MISQUOTED = 'a quote is not closed where its cell ends. A quote within a quoted cell is written twice ("").';

export function parserOptions(delimiter: string): Options {
  return {
    delimiter,
    record_delimiter: ['\r\n', '\n', '\r'],
    relax_column_count: true,
    relax_quotes: true,
    trim: true,
    max_record_size: MAX_RECORD_BYTES,
  };
}

/**
 * The parser trims, so that it finds a quote after a space, and does not say which cells were quoted. Both are
 * recovered by laying its values against the record's text. Undefined if a stray quote has swallowed other cells.
 */
function align(values: readonly string[], text: string, delimiter: string): Omit<CsvRecord, 'line'> | undefined {
  if (!text.includes('"')) return { cells: text.split(delimiter), quoted: NOTHING_QUOTED };
  const cells: string[] = [];
  const quoted: boolean[] = [];
  let position = 0;
  for (const value of values) {
    let start = position;
    while (text[start] !== delimiter && /\s/.test(text[start] ?? '')) start++;
    const inQuotes = text[start] === '"' ? `"${value.replaceAll('"', '""')}"` : undefined;
    const isQuoted = inQuotes !== undefined && text.startsWith(inQuotes, start);
    const next = text.indexOf(delimiter, isQuoted ? start + inQuotes.length : start);
    const end = next < 0 ? text.length : next;
    const cell = isQuoted ? value : text.slice(position, end);
    if (inQuotes && !isQuoted && (value.includes(delimiter) || /[\r\n]/.test(value))) return undefined;
    cells.push(cell);
    quoted.push(isQuoted);
    position = end + 1;
  }
  return { cells, quoted };
}

/** The records from `firstLine` on, a chunk's worth at a time. `offset` is where that line starts in the text. */
export async function* readRecords(
  source: InputFile,
  { delimiter, offset, firstLine }: { delimiter: string; offset: number; firstLine: number },
): AsyncGenerator<CsvRecord[]> {
  let line = firstLine;
  let records: CsvRecord[] = [];
  let misquoted: { line: number; raw: string } | undefined;
  // The parser's own `raw` drops bytes of the spaces that it trims, so a record's text is cut out here, by its lines.
  let pending = '';
  let position = 0;
  const lineEnd = /\r\n?|\n|$/g;
  const collect = (values: string[]): null => {
    const lines = values.reduce((count, value) => count + countLineEnds(value), 1);
    let end = (lineEnd.lastIndex = position);
    for (let i = 0; i < lines; i++) end = lineEnd.exec(pending)!.index;
    const raw = pending.slice(position, end);
    position = lineEnd.lastIndex;
    const aligned = align(values, raw, delimiter);
    if (!aligned) misquoted ??= { line, raw };
    else records.push({ line, cells: aligned.cells, quoted: aligned.quoted });
    line += lines;
    return null;
  };
  const parser = new Parser({ ...parserOptions(delimiter), on_record: collect });
  // Errors arrive through the callbacks below.
  parser.on('error', () => undefined);
  const feed = async (text?: string): Promise<CsvRecord[]> => {
    pending = pending.slice(position) + (text ?? '');
    position = 0;
    const error = await new Promise((done) => (text === undefined ? parser.end(done) : parser.write(text, done)));
    if (misquoted) throw source.failure(misquoted.line, `in ${excerpt(misquoted.raw)}, ${MISQUOTED}`);
    if (error) throw error instanceof CsvError ? source.failure(line, MISQUOTED) : error;
    const taken = records;
    records = [];
    return taken;
  };
  try {
    let toSkip = offset;
    for await (const text of source.text()) {
      if (text.length > toSkip) yield await feed(text.slice(toSkip));
      toSkip = Math.max(0, toSkip - text.length);
    }
    yield await feed();
  } finally {
    parser.destroy();
  }
}
