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

export interface Row {
  readonly record: CsvRecord;
  /** One for each reader. */
  readonly values: readonly (string | null)[];
}

const TOTAL = /^\s*((grand |sub)?totals?|sum|summe|gesamt(summe)?|totaal|totale|total général|somme|suma)\s*:?\s*$/i;
const FOOTER_HINT = 'If the last row is not data, --footer 1 leaves it out';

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
    if (cells.length < headers.length || cells.some((cell, i) => i >= headers.length && cell.trim() !== '')) {
      const advice =
        cells.length > headers.length
          ? `Put quotes around a value that holds ${JSON.stringify(delimiter)}, or see --delimiter`
          : isLast
            ? FOOTER_HINT
            : `Column "${headers[cells.length]}" is the first without one`;
      const problem = `has ${counted(cells.length, 'cell')} for ${counted(headers.length, 'column')}`;
      throw this.source.failure(line, `${excerpt(cells.join(delimiter))} ${problem}. ${advice}.`);
    }
    this.#requireEvenPadding(record);
    const values = this.readers.map((reader) => {
      try {
        return reader.value(cells[reader.position], quoted[reader.position] ?? false, line);
      } catch (error) {
        if (!(error instanceof BadCell)) throw error;
        const hint = isLast && cells.some((cell) => TOTAL.test(cell)) ? ` ${FOOTER_HINT}.` : '';
        throw this.source.failure(
          line,
          `${this.describe(record, reader)} ${error.message.replace(/\.?$/, '.')}${hint}`,
        );
      }
    });
    return { record, values };
  }

  /** A last row that is labelled as a total and adds up would load as one more row. */
  #refuseTotals({ record, values }: Row, sums: readonly number[]): void {
    const label = record.cells.find((cell) => TOTAL.test(cell));
    if (label === undefined || this.options.footer !== undefined) return;
    const addsUp = this.readers.some(
      (_, i) =>
        sums[i] !== 0 && values[i] !== null && Math.abs(Number(values[i]) - sums[i]) <= 0.5 + Math.abs(sums[i]) * 1e-9,
    );
    if (!addsUp) return;
    throw this.source.failure(
      record.line,
      `${excerpt(label)} adds up the rows above. ${FOOTER_HINT}, and --footer 0 loads it.`,
    );
  }

  async *rows(activity: string): AsyncGenerator<Row[]> {
    const numeric = this.readers.flatMap(({ column }, i) => (isNumber(column.type) ? i : []));
    const sums = this.readers.map(() => 0);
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
      if (isLast) this.#refuseTotals(rows[0], sums);
      for (const { values } of rows) for (const i of numeric) sums[i] += Number(values[i]);
      yield rows;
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
