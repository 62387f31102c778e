/** Finds the subtotals and totals that a report has among its rows. */
import { excerpt } from '../output/text.js';
import type { ImportOptions } from './options.js';

const WORD =
  '(?:grand |sub[- ]?)?totals?|sum|(?:zwischen|gesamt|end)?summe|(?:ins)?gesamt|(?:sub)?totaal|totale|sous-total|total général|somme|summ?a|soma|totalt|i alt|yhteensä|razem|celkem|összesen|(?:genel )?toplam|итого|всего|[合小总總][計计]|합계';
const LABEL = new RegExp(`^\\s*(?:${WORD})(?![\\p{L}\\d])|\\s(?:${WORD})\\s*:?\\s*$`, 'iu');
const ONLY_LABEL = new RegExp(`^\\s*(?:${WORD})\\s*:?\\s*$`, 'iu');

/** A subtotal's group starts after one of this many totals before it, or at the top. */
const REMEMBERED_STARTS = 1000;

export function totalLabelOf(cells: readonly string[]): string | undefined {
  return cells.find((cell) => LABEL.test(cell));
}

export interface Total {
  /** What makes the row look like a total. */
  readonly sign: string;
  /** A true row could well look the same, so even `--totals skip` does not settle it. */
  readonly isDoubtful: boolean;
}

/** A column of numbers, by its place among a row's values and among its cells. */
interface Amounts {
  readonly index: number;
  readonly position: number;
  sum: number;
  /** How many of its values were not zero. */
  terms: number;
  /** Whether each value has been its row's number. */
  isCounter: boolean;
  /** The sums at the top and at each total since. */
  readonly starts: number[];
}

export class RunningTotals {
  readonly #columns: Amounts[];
  /** For each position, how many rows had something there. */
  readonly #filled: number[] = [];
  #rows = 0;
  #hasLabelledTotals = false;

  constructor(
    numeric: readonly { index: number; position: number }[],
    private readonly options: ImportOptions,
  ) {
    this.#columns = numeric.map((place) => ({ ...place, sum: 0, terms: 0, isCounter: true, starts: [0] }));
  }

  /** Takes in the next row, and says if it looks like a total of the rows since the top or an earlier total. */
  inspect(cells: readonly string[], values: readonly (string | null)[], isLast: boolean): Total | undefined {
    if (this.#columns.length === 0) return undefined;
    const total = this.#labelled(cells, values, isLast) ?? this.#unlabelled(cells, values, isLast);
    if (total) {
      for (const { starts, sum } of this.#columns) if (starts.push(sum) > REMEMBERED_STARTS) starts.splice(1, 1);
      return total;
    }
    this.#rows++;
    for (const column of this.#columns) {
      const amount = Number(values[column.index]);
      if (amount !== this.#rows) column.isCounter = false;
      if (amount === 0 || !Number.isFinite(amount)) continue;
      column.sum += amount;
      column.terms++;
    }
    for (let i = 0; i < cells.length; i++) this.#filled[i] = (this.#filled[i] ?? 0) + (cells[i].trim() === '' ? 0 : 1);
    return undefined;
  }

  #isBlank(cell: string): boolean {
    return !/[\p{L}\p{N}]/u.test(cell) || (this.options.null?.includes(cell.trim()) ?? false);
  }

  #addsUp({ sum, starts, terms }: Amounts, value: string | null, tolerance: number): boolean {
    if (value === null) return false;
    return starts.some((start) => {
      const part = sum - start;
      // Entries may cancel out, but a column of zeros has no total to speak of.
      if (part === 0 && (start !== 0 || terms === 0)) return false;
      return Math.abs(Number(value) - part) <= tolerance + Math.abs(part) * 1e-9;
    });
  }

  #labelled(cells: readonly string[], values: readonly (string | null)[], isLast: boolean): Total | undefined {
    const label = totalLabelOf(cells)?.trim();
    if (label === undefined) return undefined;
    if (this.#columns.some((column) => this.#addsUp(column, values[column.index], 0.5))) {
      this.#hasLabelledTotals = true;
      return { sign: `${excerpt(label)} adds up the rows above`, isDoubtful: false };
    }
    // A report may total rows that it does not show.
    if (!isLast || this.#rows === 0 || !ONLY_LABEL.test(label)) return undefined;
    return {
      sign: `${excerpt(label)} looks like a total, though the rows above do not add up to it`,
      isDoubtful: true,
    };
  }

  /** How far rounding can have taken the sum of a column's cells from the total that was written. */
  #drift({ terms }: Amounts, value: string): number {
    const places = /\.(\d+)/.exec(value)?.[1].length;
    const unit = places === undefined ? (this.options.round ? 1 : 0) : 10 ** -Math.max(places, 2);
    return unit * Math.sqrt(terms);
  }

  /** A row that equals the sum is common enough. It counts only if it also lacks what tells the other rows apart. */
  #unlabelled(cells: readonly string[], values: readonly (string | null)[], isLast: boolean): Total | undefined {
    const hasGap = cells.some((cell, i) => this.#filled[i] === this.#rows && this.#isBlank(cell));
    if (!hasGap && !isLast) return undefined;

    const given = this.#columns.filter(({ index }) => values[index] !== null);
    const sums = given.filter((column) => {
      const value = values[column.index]!;
      if (column.position === 0 && column.isCounter && Number(value) === this.#rows + 1) return false;
      return (
        (column.terms > 1 || (isLast && this.#rows === 1)) && this.#addsUp(column, value, this.#drift(column, value))
      );
    });
    const others = given.filter((column) => !sums.includes(column));
    if (sums.length === 0 || others.some(({ position }) => position === 0)) return undefined;

    const words = cells.filter(
      (cell, i) => !this.#isBlank(cell) && !given.some(({ position }) => position === i),
    ).length;
    const sign = 'this row has no label, but adds up the rows above';
    if (words === 0 && hasGap) return { sign, isDoubtful: this.#hasLabelledTotals };
    if (!isLast || others.length > 0 || this.#rows < 2) return undefined;
    const lacksSomething = cells.some((cell, i) => this.#filled[i] > 0 && this.#isBlank(cell));
    const isUnlikelyByChance = sums.length > 1 || sums[0].terms > 2;
    // One word beside a gap may be a label that is not known here.
    const isSuspect = words === 0 ? lacksSomething || isUnlikelyByChance : words === 1 && hasGap;
    return isSuspect ? { sign: 'this row adds up the rows above', isDoubtful: true } : undefined;
  }
}
