/** One CSV file as rows for one table. */
import { DatabaseError } from '../../base/errors.js';
import type { SqlType } from '../../values/types.js';
import { note } from '../failure.js';
import { showProgress } from '../output/progress.js';
import { counted, excerpt } from '../output/text.js';
import { type Table, isNumber, isText } from '../schema.js';
import { ColumnReader, NeedsSurvey } from './column-reader.js';
import type { InputFile } from './input-file.js';
import type { Layout } from './layout.js';
import type { ImportOptions } from './options.js';
import { BadCell } from './readings.js';
import { type CsvRecord, readRecords } from './records.js';
import { RunningTotals, totalLabelOf } from './totals.js';

export interface Row {
  readonly record: CsvRecord;
  /** One for each reader. */
  readonly values: readonly (string | null)[];
}

const FOOTER_HINT = 'If the last row is not data, --footer 1 leaves it out';

const SHORT_HINT = '--short-rows takes the missing cells as empty';

export class TableFile {
  readonly readers: readonly ColumnReader[];
  #emptyRows = 0;
  readonly #skippedTotals: number[] = [];
  #firstRecord: CsvRecord | undefined;

  constructor(
    readonly source: InputFile,
    readonly table: Table,
    /** Of the table's columns, in their order. */
    private readonly types: readonly SqlType[],
    private readonly layout: Layout,
    private readonly options: ImportOptions,
  ) {
    this.readers = this.#newReaders();
    if (options.headerLine === undefined) this.#requireOnlyTitlesAbove();
  }

  #newReaders(): ColumnReader[] {
    const { table, types, layout, options } = this;
    return layout.targets.map(
      ({ column, position }) =>
        new ColumnReader(column, types[table.columns.indexOf(column)], position, layout.delimiter, options),
    );
  }

  /** The lines above the header are skipped, so none of them may be a row. */
  #requireOnlyTitlesAbove(): void {
    const { titles, headers, firstLine, delimiter } = this.layout;
    const readers = this.#newReaders();
    const typed = readers.filter(({ column }) => !isText(column.type));
    const isRow = (cells: readonly string[]): boolean => {
      if (cells.length > headers.length) return false;
      const filled = cells.filter((cell) => cell.trim() !== '').length;
      if (typed.length === 0) return filled > 1 && filled === headers.length;
      const given = typed.filter(({ position }) => cells[position]?.trim());
      return (
        given.length > 0 && filled > headers.length / 2 && given.every((each) => each.canRead(cells[each.position]))
      );
    };
    const row = titles.find(({ cells }) => isRow(cells));
    if (!row) return;
    const problem = `${excerpt(row.cells.join(delimiter))} looks like a row, but is above the header`;
    throw this.source.failure(row.line, `${problem}. Move it, or pass --header-line ${firstLine} to skip it.`);
  }

  /** Names a cell in a message. */
  describe({ cells }: CsvRecord, { column, position }: ColumnReader): string {
    return `column "${column.name}", value ${excerpt(cells[position])}`;
  }

  /** The data records, in groups. The very last comes alone, marked as such. */
  async *#records(activity: string): AsyncGenerator<{ records: CsvRecord[]; isLast: boolean }> {
    const { keepEmptyRows, footer = 0 } = this.options;
    let headerLine = this.options.header ? this.layout.firstLine : 0;
    let held: CsvRecord[] = [];
    this.#emptyRows = 0;
    for await (const records of readRecords(this.source, this.layout)) {
      for (const record of records) {
        const { cells, quoted, line } = record;
        const isOnlyCell = cells.length === 1 && this.layout.headers.length === 1;
        const isEmpty = cells.every((cell, i) => (quoted[i] ? cell === '' && !isOnlyCell : cell.trim() === ''));
        const couldBeData = cells.length > 1 || isOnlyCell;
        if (line === headerLine) headerLine = 0;
        else if (this.#isRepeatedHeader(record)) continue;
        else if (!isEmpty || (keepEmptyRows && couldBeData)) held.push(record);
        else if (couldBeData) this.#emptyRows++;
      }
      const ready = held.slice(0, -footer - 1);
      held = held.slice(ready.length);
      yield { records: ready, isLast: false };
      showProgress(() => `${activity} ${this.source.name}: ${Math.floor(this.source.fraction * 100)}%`);
    }
    if (held.length > footer) yield { records: [held[0]], isLast: true };
  }

  #isRepeatedHeader({ cells, line }: CsvRecord): boolean {
    const { header, repeatedHeaders } = this.options;
    const { headers } = this.layout;
    // In a file of one column, a value may well be the column's name.
    if (!header || repeatedHeaders === 'keep' || (headers.length === 1 && !repeatedHeaders)) return false;
    if (!headers.every((name, i) => cells[i]?.replace('\ufeff', '').trim() === name.trim())) return false;
    if (repeatedHeaders === 'skip') return true;
    throw this.source.failure(line, 'this row repeats the header. Pass --repeated-headers skip, or keep to load it.');
  }

  async #survey(): Promise<void> {
    const emptyRows = this.#emptyRows;
    for await (const { records } of this.#records('Surveying')) {
      for (const { cells, line } of records) {
        for (const reader of this.readers) reader.observe(cells[reader.position] ?? '', line);
      }
    }
    for (const reader of this.readers) reader.endSurvey(this.readers);
    this.#emptyRows = emptyRows;
  }

  /** Some programs end every row with a delimiter. Where only some rows are longer, a value has been split in two. */
  #requireEvenPadding(record: CsvRecord): void {
    const first = (this.#firstRecord ??= record);
    const { cells, line } = record.cells.length > first.cells.length ? record : first;
    const { width, delimiter } = this.layout;
    if (record.cells.length === first.cells.length || cells.length <= width) return;
    const problem = `${excerpt(cells.join(delimiter))} has more cells than the header and other rows`;
    throw this.source.failure(line, `${problem}. Put quotes around a value that holds ${JSON.stringify(delimiter)}.`);
  }

  #convert(record: CsvRecord, isLast: boolean): Row {
    const { cells, quoted, line } = record;
    const { headers, delimiter } = this.layout;
    while (this.options.shortRows && cells.length < headers.length) cells.push('');
    if (cells.length < headers.length || cells.some((cell, i) => i >= headers.length && cell.trim() !== '')) {
      const advice =
        cells.length > headers.length
          ? `Put quotes around a value that holds ${JSON.stringify(delimiter)}, or see --delimiter`
          : isLast
            ? `${FOOTER_HINT}. ${SHORT_HINT}`
            : `Column "${headers[cells.length]}" is the first without one. ${SHORT_HINT}`;
      const problem = `has ${counted(cells.length, 'cell')} for ${counted(headers.length, 'column')}`;
      throw this.source.failure(line, `${excerpt(cells.join(delimiter))} ${problem}. ${advice}.`);
    }
    this.#requireEvenPadding(record);
    for (const position of this.layout.unmatched) {
      if (cells[position].trim() === '') continue;
      const problem =
        headers[position].trim() === ''
          ? `is in column ${position + 1}, which has no header. Give it one`
          : `is under ${excerpt(headers[position])}, and table "${this.table.name}" has no such column. Name one with --column HEADER=COLUMN`;
      throw this.source.failure(
        line,
        `${excerpt(cells[position])} ${problem}, or pass --ignore-extra to leave it out.`,
      );
    }
    const values = this.readers.map((reader) => {
      try {
        return reader.value(cells[reader.position], quoted[reader.position] ?? false, line);
      } catch (error) {
        if (error instanceof DatabaseError)
          throw this.source.failure(line, `${this.describe(record, reader)}: ${error.message}`, error);
        if (!(error instanceof BadCell)) throw error;
        const hint = isLast && totalLabelOf(cells) !== undefined ? ` ${FOOTER_HINT}.` : '';
        throw this.source.failure(
          line,
          `${this.describe(record, reader)} ${error.message.replace(/\.?$/, '.')}${hint}`,
        );
      }
    });
    return { record, values };
  }

  /** Whether to load a row. A total would count its rows twice. */
  #isData({ record, values }: Row, totals: RunningTotals, isLast: boolean): boolean {
    const { totals: action, footer } = this.options;
    const total = action === 'keep' ? undefined : totals.inspect(record.cells, values, isLast);
    if (total === undefined) return true;
    if (action === 'skip' && !total.isDoubtful) {
      this.#skippedTotals.push(record.line);
      return false;
    }
    if (isLast && footer === 0) return true;
    const advice = isLast
      ? `If it is not data, --footer ${(footer ?? 0) + 1} leaves it out, and ${footer ? '--totals keep' : '--footer 0'} loads it`
      : total.isDoubtful
        ? 'Label it as a total, or pass --totals keep to load such rows'
        : 'Pass --totals skip, or keep to load such rows';
    throw this.source.failure(record.line, `${total.sign}. ${advice}.`);
  }

  async *rows(activity: string): AsyncGenerator<Row[]> {
    const numeric = this.readers.flatMap(({ column, position }, index) =>
      isNumber(column.type) ? { index, position } : [],
    );
    const totals = new RunningTotals(numeric, this.options);
    for await (const { records, isLast } of this.#records(activity)) {
      const convert = (): Row[] => records.map((record) => this.#convert(record, isLast));
      let rows: Row[];
      try {
        rows = convert();
      } catch (error) {
        if (!(error instanceof NeedsSurvey)) throw error;
        await this.#survey();
        rows = convert();
      }
      yield rows.filter((row) => this.#isData(row, totals, isLast));
    }
  }

  /** Says where a value was not taken just as it was written. */
  printRemarks(): void {
    const { name } = this.source;
    for (const { column, remarks } of this.readers) {
      for (const [text, { line, cell }] of remarks) {
        note(`${name}, column "${column.name}", from ${excerpt(cell)} in line ${line} on: ${text}`);
      }
    }
    if (this.#skippedTotals.length > 0) {
      const lines = excerpt(this.#skippedTotals.join(', ')).slice(1, -1);
      note(`${name}: skipped ${counted(this.#skippedTotals.length, 'total')}, in line ${lines}`);
    }
    if (this.#emptyRows > 0) {
      note(`${name}: skipped ${counted(this.#emptyRows, 'empty row')}. --keep-empty-rows loads such rows.`);
    }
  }
}
