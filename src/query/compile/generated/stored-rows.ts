/**
 * Tests a row where it lies in its page, and fills the slots if it passes. A field is found only when a condition gets to
 * it, and a comparison with a constant text or decimal builds no value at all.
 */
import { Decimal } from '../../../values/decimal.js';
import {
  ARRAY_16,
  FIXED_ARRAY,
  NIL,
  SIZE_BY_TAG,
  isNumberTag,
  readNumber,
  readString,
  skipValue,
} from '../../../values/message-pack.js';
import { readOther, storedScale } from '../../../values/row-codec.js';
import { isTextual } from '../../../values/text.js';
import type { Execution } from '../../execution.js';
import { hasSubquery } from '../../plan-walk.js';
import type { Expr, Scan, Slot } from '../../plan.js';
import { readsOf } from '../../properties/reads.js';
import type { Predicate } from '../context.js';
import { CodeBuilder } from './code-builder.js';
import { ExpressionWriter, NATIVE_OPERATORS, isWritable } from './expressions.js';
import { subjectOf, textTest } from './in-place.js';

export type StoredRowTest = (execution: Execution, bytes: Buffer, start: number) => boolean;

export interface StoredRowWork {
  readonly scan: Scan;
  readonly conditions: readonly Expr[];
  /** The closure of each condition. */
  readonly tests: readonly Predicate[];
  /** What a row that passes must fill. */
  readonly outputs: readonly Slot[];
  /** Does the same for any row, such as one that was stored before a column was added. */
  readonly general: StoredRowTest;
}

const MOST_CONDITIONS = 32;
const MOST_COLUMNS = 64;

export function generateStoredRowTest(work: StoredRowWork): StoredRowTest | undefined {
  const { scan, conditions, outputs } = work;
  const read = [...outputs, ...conditions.flatMap((e) => readsOf(e))].map((slot) => scan.slots.indexOf(slot));
  const width = read.reduce((most, position) => Math.max(most, position + 1), 0);
  if (conditions.length > MOST_CONDITIONS || width > MOST_COLUMNS || width === 0) return undefined;
  return new RowWriter(work).write(width);
}

class RowWriter {
  readonly #source = new CodeBuilder();
  readonly #expressions = new ExpressionWriter(this.#source);
  readonly #lines: string[] = [];
  readonly #decoded = new Set<Slot>();
  /** `at0` up to this one are known. */
  #found = 0;

  constructor(private readonly work: StoredRowWork) {}

  write(width: number): StoredRowTest | undefined {
    const { conditions, tests, outputs, general } = this.work;
    const source = this.#source;
    const lines = this.#lines;
    lines.push(
      `let tag = bytes[start], size = tag - ${FIXED_ARRAY}, at0 = start + 1;`,
      `if (tag === ${ARRAY_16}) { size = (bytes[at0] << 8) | bytes[at0 + 1]; at0 += 2; } else if (size > 15) size = 0;`,
      `if (size < ${width}) return ${source.refer(general)}(execution, bytes, start);`,
      'const slots = execution.slots;',
    );
    conditions.forEach((condition, i) => {
      const inPlace = this.#testInPlace(condition, tests[i]);
      // A subquery may read this table too, after which the bytes are no longer this row's.
      if (hasSubquery(condition)) this.#decode([...outputs, ...conditions.flatMap((e) => readsOf(e))]);
      else if (!inPlace) this.#decode(readsOf(condition));
      const test =
        inPlace ?? (isWritable(condition) ? this.#expressions.test(condition) : `${source.refer(tests[i])}(execution)`);
      lines.push(`if (!${test}) return false;`);
    });
    this.#decode(outputs);
    return source.build('execution, bytes, start', `${lines.join('\n')}\nreturn true;`);
  }

  /** The variable that holds the offset of a column's field. */
  #find(position: number): string {
    const [sizes, skip] = [SIZE_BY_TAG, skipValue].map((each) => this.#source.refer(each));
    for (; this.#found < position; this.#found++) {
      const at = `at${this.#found}`;
      this.#lines.push(
        `tag = bytes[${at}];`,
        `const at${this.#found + 1} = tag < 128 ? ${at} + 1 : (size = ${sizes}[tag]) > 0 ? ${at} + size : ${skip}(bytes, ${at});`,
      );
    }
    return `at${position}`;
  }

  #decode(wanted: readonly Slot[]): void {
    this.work.scan.slots.forEach((slot, position) => {
      if (!wanted.includes(slot) || this.#decoded.has(slot)) return;
      this.#decoded.add(slot);
      const value = this.#field(position);
      this.#lines.push(`slots[${slot}] = ${value};`);
    });
  }

  #field(position: number): string {
    const refer = (value: unknown): string => this.#source.refer(value);
    const { type } = this.work.scan.table.columns[position];
    const at = this.#find(position);
    if (isTextual(type)) return `(bytes[${at}] === ${NIL} ? null : ${refer(readString)}(bytes, ${at}))`;
    const isNumeric = type.kind === 'numeric';
    const value = isNumeric ? `new ${refer(Decimal)}(${this.#number(at)}, ${storedScale(type)})` : this.#number(at);
    return `(${refer(isNumberTag)}(tag = bytes[${at}]) ? ${value} : ${refer(readOther)}(bytes, ${at}, ${isNumeric}))`;
  }

  /** `tag` must hold the field's first byte. */
  #number(at: string): string {
    return `(tag < 128 ? tag : ${this.#source.refer(readNumber)}(bytes, ${at}))`;
  }

  #testInPlace(e: Expr, closure: Predicate): string | undefined {
    const { slots, table } = this.work.scan;
    const column = subjectOf(e);
    const position = column?.kind === 'slot' && !this.#decoded.has(column.slot) ? slots.indexOf(column.slot) : -1;
    if (position < 0) return undefined;
    const { type } = table.columns[position];
    if (type.kind !== 'numeric') return textTest(e, type)?.(this.#source, this.#find(position));
    if (e.kind !== 'compare' || e.operator === 'same' || e.args[1].kind !== 'constant') return undefined;
    const { value } = e.args[1];
    const units =
      value instanceof Decimal && value.scale <= storedScale(type) ? value.round(storedScale(type)).units : undefined;
    if (typeof units !== 'number') return undefined;
    const at = this.#find(position);
    const refer = (each: unknown): string => this.#source.refer(each);
    const otherwise = `(slots[${slots[position]}] = ${this.#field(position)}, ${refer(closure)}(execution))`;
    // A bigint is beyond every safe integer, so it too compares rightly.
    return `(${refer(isNumberTag)}(tag = bytes[${at}]) ? ${this.#number(at)} ${NATIVE_OPERATORS[e.operator]} ${refer(units)} : ${otherwise})`;
  }
}
