/** Finds the subtotals and totals that a report has among its rows. */
const WORD =
  '(?:grand |sub[- ]?)?totals?|sum|(?:zwischen|gesamt|end)?summe|gesamt|(?:sub)?totaal|totale|sous-total|total général|somme|suma';
const LABEL = new RegExp(`^\\s*(?:${WORD})(?![\\p{L}\\d])|\\s(?:${WORD})\\s*:?\\s*$`, 'iu');

/** A subtotal's group starts after one of this many totals before it, or at the top. */
const REMEMBERED_STARTS = 1000;

export function totalLabelOf(cells: readonly string[]): string | undefined {
  return cells.find((cell) => LABEL.test(cell));
}

export class RunningTotals {
  readonly #sums: number[];
  readonly #starts: number[][] = [];

  /** `numeric` has the positions of the values that are numbers. */
  constructor(private readonly numeric: readonly number[]) {
    this.#sums = numeric.map(() => 0);
  }

  /** Takes in the next row. Gives its label if it has one, and adds up the rows since the top or an earlier total. */
  labelIfTotal(cells: readonly string[], values: readonly (string | null)[]): string | undefined {
    const { numeric } = this;
    const label = numeric.length > 0 ? totalLabelOf(cells) : undefined;
    const addsUpFrom = (start: readonly number[]): boolean =>
      numeric.some((position, i) => {
        const sum = this.#sums[i] - (start[i] ?? 0);
        return (
          sum !== 0 &&
          values[position] !== null &&
          Math.abs(Number(values[position]) - sum) <= 0.5 + Math.abs(sum) * 1e-9
        );
      });
    if (label !== undefined && (addsUpFrom([]) || this.#starts.some(addsUpFrom))) {
      if (this.#starts.push([...this.#sums]) > REMEMBERED_STARTS) this.#starts.shift();
      return label;
    }
    numeric.forEach((position, i) => (this.#sums[i] += Number(values[position])));
    return undefined;
  }
}
