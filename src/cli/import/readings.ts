/** What a cell may mean: one value, or a value under each convention that can have written it. */
export type Readings = string | ReadonlyMap<string, string>;

/** A cell that cannot be read. Its place is added by whoever catches it. */
export class BadCell extends Error {}

/** Gives the text that the engine is to read, or throws a `BadCell`. */
export type Fit = (text: string) => string;

/** Says something once for a column. */
export type Remark = (text: string) => void;

const FULL_WIDTH_OFFSET = 0xfee0;

/** Typographic forms of digits, signs and spaces as ASCII. */
export function plainForm(text: string): string {
  return text
    .replace(/[\uff01-\uff5e]/g, (character) => String.fromCharCode(character.charCodeAt(0) - FULL_WIDTH_OFFSET))
    .replace(/[\u2010-\u2013\u2212]/g, '-')
    .replace(/[\u200e\u200f]/g, '')
    .replace(/\s+/g, ' ');
}
