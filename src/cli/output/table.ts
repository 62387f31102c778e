import { displayWidth, printable, valueText } from './text.js';

/** One long value overflows its column instead of widening every row. */
const MAX_COLUMN_WIDTH = 80;

export function tableCells(row: readonly unknown[]): string[] {
  return row.map((value) => (value === null ? 'NULL' : printable(valueText(value))));
}

export class TextTable {
  readonly #names: string[];
  readonly #widths: number[];

  /** The widths fit the `sample`. */
  constructor(
    names: readonly string[],
    sample: readonly (readonly string[])[],
    private readonly alignRight: readonly boolean[] = [],
  ) {
    this.#names = names.map(printable);
    this.#widths = this.#names.map((name, i) => {
      const widest = sample.reduce((width, cells) => Math.max(width, displayWidth(cells[i])), 0);
      return Math.max(displayWidth(name), Math.min(widest, MAX_COLUMN_WIDTH));
    });
  }

  heading(): string {
    return `${this.line(this.#names)}\n${this.#widths.map((width) => '-'.repeat(width + 2)).join('+')}`;
  }

  line(cells: readonly string[]): string {
    const padded = cells.map((cell, i) => {
      const padding = ' '.repeat(Math.max(0, this.#widths[i] - displayWidth(cell)));
      return this.alignRight[i] ? padding + cell : i === cells.length - 1 ? cell : cell + padding;
    });
    return ` ${padded.join(' | ')}`;
  }
}

export function drawTable(names: readonly string[], rows: readonly (readonly unknown[])[]): string {
  const cells = rows.map(tableCells);
  const numeric = names.map((_, i) => cells.every((row) => /^(-?[\d.]+|NULL)$/.test(row[i])));
  const layout = new TextTable(names, cells, numeric);
  return [layout.heading(), ...cells.map((row) => layout.line(row))].join('\n');
}
