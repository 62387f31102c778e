import { readable } from '../../base/qualified-names.js';
import type { Output } from '../../query/bound.js';
import { rowObjectBuilder, toJavaScript } from '../../values/javascript.js';
import { formatValue } from '../../values/text-form.js';
import { typeName } from '../../values/type-names.js';
import { type Attribute, type SqlType, type Value, TEXT } from '../../values/types.js';
import type { TextResult } from '../backend.js';
import type { Field, QueryResult } from '../types.js';

export type Result = QueryResult<unknown>;

/** 'text' gives arrays of exact texts, as PostgreSQL would print the values. */
export type RowFormat = 'object' | 'array' | 'text';

const columnTypes = new WeakMap<readonly Field[], readonly SqlType[]>();

const NO_FIELDS: readonly Field[] = Object.freeze([]);

export function countOnly(rowCount: number): Result {
  return { rows: [], rowCount, fields: NO_FIELDS };
}

/** Turns rows of SQL values into what the caller gets. */
export class ResultShape {
  /** Shared by all results of one plan, so frozen. */
  readonly fields: readonly Field[];
  readonly #types: readonly SqlType[];
  readonly #conversions: readonly { position: number; convert: (value: Value) => unknown }[];
  readonly #build: (values: readonly unknown[]) => Record<string, unknown>;

  constructor(columns: readonly { name: string; value: Pick<Output['value'], 'type'> }[]) {
    this.fields = Object.freeze(
      columns.map(({ name, value }) => Object.freeze({ name, type: readable(typeName(value.type)) })),
    );
    this.#types = columns.map(({ value }) => value.type);
    columnTypes.set(this.fields, this.#types);
    this.#conversions = columns.flatMap(({ value }, position) => {
      const convert = toJavaScript(value.type);
      return convert ? [{ position, convert }] : [];
    });
    this.#build = rowObjectBuilder(columns.map(({ name }) => name));
  }

  /** Takes over `values`. */
  row(values: Value[], format: RowFormat): unknown {
    if (format === 'text') return this.#texts(values);
    const converted: unknown[] = values;
    for (const { position, convert } of this.#conversions)
      if (values[position] !== null) converted[position] = convert(values[position]);
    return format === 'array' ? converted : this.#build(converted);
  }

  #texts(values: Value[]): (string | null)[] {
    return values.map((value, i) => (value === null ? null : formatValue(this.#types[i], value)));
  }

  result(rows: Value[][], format: RowFormat, rowCount = rows.length): Result {
    return { rows: rows.map((values) => this.row(values, format)), rowCount, fields: this.fields };
  }
}

export function textResult(names: readonly string[], rows: string[][], format: RowFormat): Result {
  return new ResultShape(names.map((name) => ({ name, value: { type: TEXT } }))).result(rows, format);
}

export function columnsOf(fields: readonly Field[]): Attribute[] {
  return fields.map(({ name }, i) => ({ name, type: columnTypes.get(fields)![i] }));
}

export function textResultOf({ fields, rows, rowCount }: Result, notices: readonly string[] = []): TextResult {
  return {
    columns: fields === NO_FIELDS ? undefined : columnsOf(fields),
    rows: rows as TextResult['rows'],
    rowCount,
    notices,
  };
}
