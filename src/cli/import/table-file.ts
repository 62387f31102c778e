/** One CSV file as rows for one table. */
import { note } from '../failure.js';
import { showProgress } from '../output/progress.js';
import { counted, excerpt } from '../output/text.js';
import { type Table, isNumber } from '../schema.js';
import { ColumnReader, NeedsSurvey } from './column-reader.js';
import type { Layout } from './layout.js';
import type { ImportOptions } from './options.js';
import { BadCell } from './readings.js';
import { type CsvRecord, readRecords } from './records.js';
import type { Source } from './source.js';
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
  #firstRecord: CsvRecord | undefined;

  constructor(
    readonly source: Source,
    readonly table: Table,
    private readonly layout: Layout,
    private readonly options: ImportOptions,
  ) {
    this.readers = layout.targets.map(
      ({ column, position }) => new ColumnReader(column, position, layout.delimiter, options),
    );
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
    const values = this.readers.map((reader) => {
      try {
        return reader.value(cells[reader.position], quoted[reader.position] ?? false, line);
      } catch (error) {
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

  /** Whether to load a row. One that is labelled as a total and adds up would count its rows twice. */
  #isData({ record, values }: Row, totals: RunningTotals, isLast: boolean): boolean {
    const { totals: action, footer } = this.options;
    const label = totals.labelIfTotal(record.cells, values);
    if (label === undefined || action === 'keep' || (isLast && footer !== undefined && !action)) return true;
    if (action === 'skip') return false;
    const advice = isLast ? `${FOOTER_HINT}, and --footer 0 loads it` : 'Pass --totals skip, or keep to load such rows';
    throw this.source.failure(record.line, `${excerpt(label)} adds up the rows above. ${advice}.`);
  }

  async *rows(activity: string): AsyncGenerator<Row[]> {
    const numeric = this.readers.flatMap(({ column }, i) => (isNumber(column.type) ? i : []));
    const totals = new RunningTotals(numeric);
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
    if (this.#emptyRows > 0) {
      note(`${name}: skipped ${counted(this.#emptyRows, 'empty row')}. --keep-empty-rows loads such rows.`);
    }
  }
}
