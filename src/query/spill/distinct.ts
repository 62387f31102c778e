/** Telling apart more rows than fit in memory. */
import type { Reader } from '../../txn/store.js';
import type { Row } from '../../values/types.js';
import type { RowSequence } from './run.js';
import { Sorter, byLeadingText } from './sorter.js';

/** Gives the first row for each text, in the order in which they were added. */
export class FirstOfEach {
  readonly #byText: Sorter;
  #count = 0;

  constructor(private readonly reader: Reader) {
    this.#byText = new Sorter(byLeadingText, reader);
  }

  add(text: string, row: Row): void {
    this.#byText.add([text, this.#count++, ...row]);
  }

  rows(): RowSequence {
    const byArrival = new Sorter((a, b) => (a[0] as number) - (b[0] as number), this.reader);
    const next = this.#byText.sorted();
    for (let row = next(), last: Row | undefined; row; last = row, row = next()) {
      if (row[0] !== last?.[0]) byArrival.add(row.slice(1));
    }
    const sorted = byArrival.sorted();
    return () => sorted()?.slice(1);
  }
}
