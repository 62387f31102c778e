/**
 * Turns one column's cells into parameters.
 *
 * Most cells have one meaning. When one has several (01/02/2026, 1,234), the whole column is surveyed, and the
 * conventions that fit every value remain. If those still disagree about the cell, it is refused.
 */
import { DatabaseError } from '../../base/errors.js';
import { parseValue } from '../../values/text-form.js';
import type { SqlType } from '../../values/types.js';
import { isGuarded } from '../formula-guard.js';
import { excerpt } from '../output/text.js';
import { type Column, isInteger, isNumber, isText } from '../schema.js';
import { clockText, dateReader, unmistakable } from './dates.js';
import { fitterFor } from './fit.js';
import { numberReader } from './numbers.js';
import { type ImportOptions, choiceFor } from './options.js';
import { type Fit, type Readings, type Remark, BadCell } from './readings.js';

const TRUE = /^(t|true|y|yes|on|1|wahr|ja|vrai|oui|verdadero|verdadeiro|vero|waar|s[iíì]|sim)$/i;
const FALSE = /^(f|false|n|no|off|0|falsch|nein|faux|non|falso|onwaar|nee|não)$/i;

/** Thrown at the first cell that cannot be read without a survey. */
export class NeedsSurvey extends Error {}

function readBoolean(text: string): string {
  if (TRUE.test(text)) return 'true';
  if (FALSE.test(text)) return 'false';
  throw new BadCell('is neither true nor false. If it stands for no value, name it with --null.');
}

export class ColumnReader {
  /** The remarks made so far, each with the first cell that it applies to. */
  readonly remarks = new Map<string, { line: number; cell: string }>();
  /** After a survey: the conventions that fit every value. Undefined if no value tells any apart. */
  fitting: Set<string> | undefined;
  readonly #isText: boolean;
  readonly #read: (text: string) => Readings = (text) => text;
  readonly #fit: Fit;
  readonly #flag: string = '';
  readonly #chosen: string | undefined;
  #neighbours: readonly ColumnReader[] | undefined;
  #hasDottedDates = false;
  #line = 0;
  #cell = '';

  constructor(
    readonly column: Column,
    private readonly sqlType: SqlType,
    readonly position: number,
    private readonly delimiter: string,
    private readonly options: ImportOptions,
  ) {
    const { type, name } = column;
    this.#isText = isText(type);
    this.#fit = fitterFor(sqlType, options, this.#remark);
    if (isNumber(type)) {
      this.#read = numberReader(column, this.#remark);
      [this.#flag, this.#chosen] = ['--decimal', choiceFor(options.decimal, name)];
    } else if (type === 'date' || type.startsWith('timestamp')) {
      this.#read = dateReader(options);
      [this.#flag, this.#chosen] = ['--date-order', choiceFor(options.dateOrder, name)];
    } else if (type === 'bool') this.#read = readBoolean;
    else if (type === 'time') this.#read = clockText;
  }

  readonly #remark: Remark = (text) => {
    if (!this.remarks.has(text)) this.remarks.set(text, { line: this.#line, cell: this.#cell });
  };

  value(cell: string, quoted: boolean, line: number): string | null {
    this.#line = line;
    this.#cell = cell;
    const text = this.#reading(cell, quoted);
    return text === null ? null : this.#fit(text);
  }

  #reading(cell: string, quoted: boolean): string | null {
    const text = cell.trim();
    if (!(quoted && this.#isText) && this.options.null?.includes(text)) return null;
    if (this.#isText) return this.#text(cell, text, quoted);
    if (text === '') return null;
    if (this.column.type === 'json' || (quoted && this.column.labels.includes(cell))) return cell;
    const readings = this.#read(text);
    return typeof readings === 'string' ? readings : this.#choose(readings);
  }

  #text(cell: string, trimmed: string, quoted: boolean): string | null {
    const { keepSpaces, raw, normalize } = this.options;
    let text = quoted || keepSpaces ? cell : trimmed;
    if (text !== cell && this.column.type !== 'bpchar') {
      this.#remark('spaces around unquoted text are dropped. --keep-spaces keeps them.');
    }
    if (text === '' && !quoted) return null;
    if (!raw && isGuarded(text)) {
      this.#remark("the ' that guards against formulas is dropped. --raw keeps it.");
      text = text.slice(1);
    }
    if (!/\P{ASCII}/u.test(text)) return text;
    const normal = text.normalize().replace(/[\xa0\u202f]/g, ' ');
    if (normal !== text && !normalize) {
      this.#remark('no-break spaces and accents written as separate characters are kept. --normalize replaces them.');
    }
    return normalize ? normal : text;
  }

  /** Whether the cell is a value of the column under some convention. */
  canRead(cell: string): boolean {
    try {
      const readings = this.#read(cell.trim());
      // Only the engine knows the forms of other types.
      if (this.#flag === '' && typeof readings === 'string') parseValue(this.sqlType, readings);
      return true;
    } catch (error) {
      if (error instanceof BadCell || error instanceof DatabaseError) return false;
      throw error;
    }
  }

  /** Takes in one cell of the survey. */
  observe(cell: string, line: number): void {
    this.#hasDottedDates ||= this.#flag === '--date-order' && /^\s*\d+\. ?\d+\. ?\d\d/.test(cell);
    if (this.#flag === '' || this.#chosen !== undefined) return;
    let readings: Readings;
    try {
      [this.#line, this.#cell] = [line, cell];
      readings = this.#read(cell.trim());
    } catch (error) {
      // Loading reports it when it gets there.
      if (error instanceof BadCell) return;
      throw error;
    }
    if (typeof readings === 'string') return;
    const conventions = [...readings.keys()];
    this.fitting = new Set(this.fitting ? conventions.filter((each) => this.fitting!.has(each)) : conventions);
  }

  endSurvey(all: readonly ColumnReader[]): void {
    this.#neighbours = all;
  }

  #choose(readings: ReadonlyMap<string, string>): string {
    if (this.#chosen !== undefined) {
      const value = readings.get(this.#chosen);
      if (value === undefined) throw new BadCell(`does not fit ${this.#flag} ${this.#chosen}`);
      return value;
    }
    if (readings.size === 1) return readings.values().next().value!;
    const [first, ...others] = readings.values();
    if (others.every((value) => value === first)) return first;
    if (!this.#neighbours) throw new NeedsSurvey();
    const fitting = [...readings].filter(([convention]) => this.fitting!.has(convention));
    if (fitting.length > 0 && fitting.every(([, value]) => value === fitting[0][1])) return fitting[0][1];
    const customary = fitting.length > 0 ? this.#customary(readings) : undefined;
    if (customary !== undefined && this.fitting!.has(customary)) return readings.get(customary)!;
    const choices = (fitting.length > 0 ? fitting : [...readings]).map(
      ([convention, value]) =>
        `${this.#flag} ${convention} for ${excerpt(this.#flag === '--decimal' ? value : unmistakable(value))}`,
    );
    const why = fitting.length > 0 ? 'no other value in the column settles it' : 'the column mixes conventions';
    throw new BadCell(`is ambiguous, and ${why}. Pass ${choices.join(', or ')}.`);
  }

  /** Where the values leave it open, but files of this kind are written in only one of the ways. */
  #customary(readings: ReadonlyMap<string, string>): string | undefined {
    const shown = (convention: string): boolean =>
      this.#neighbours!.some(({ fitting }) => fitting?.size === 1 && fitting.has(convention));
    if (this.#flag === '--date-order') {
      if (shown('mdy') || !/^\s*\d+\. ?\d+\. ?\d{4}/.test(this.#cell)) return undefined;
      this.#remark('dates with dots are read day first. --date-order names another order.');
      return 'dmy';
    }
    const isWhole = isInteger(this.column.type);
    // Where dates have dots, 12.500 may well be twelve thousand five hundred.
    const hasDottedDates = this.#neighbours!.some((each) => each.#hasDottedDates);
    if (hasDottedDates && !isWhole && !shown('point') && this.#cell.includes('.')) return undefined;
    const mark = shown('comma') ? 'comma' : shown('point') || this.delimiter === ',' ? 'point' : undefined;
    if (mark === undefined || (mark === 'comma' && (shown('point') || !isWhole))) return undefined;
    // Among decimal points, 1.234 is what SQL takes it for. Among whole numbers, the other mark groups thousands.
    return readings.get(mark)!.includes('.') === isWhole ? undefined : mark;
  }
}
