import type { Output } from '../../query/bound.js';
import { rowObjectBuilder, toJavaScript } from '../../values/javascript.js';
import { typeName } from '../../values/type-names.js';
import { TEXT, type Value } from '../../values/types.js';
import type { Field, QueryResult } from '../types.js';

export type Result = QueryResult<unknown>;

const NO_FIELDS: readonly Field[] = Object.freeze([]);

export function countOnly(rowCount: number): Result {
  return { rows: [], rowCount, fields: NO_FIELDS };
}

/** Turns rows of SQL values into what the caller gets. */
export class ResultShape {
  /** Shared by all results of one plan, so frozen. */
  readonly fields: readonly Field[];
  readonly #conversions: readonly { position: number; convert: (value: Value) => unknown }[];
  readonly #build: (values: readonly unknown[]) => Record<string, unknown>;

  constructor(columns: readonly { name: string; value: Pick<Output['value'], 'type'> }[]) {
    this.fields = Object.freeze(columns.map(({ name, value }) => Object.freeze({ name, type: typeName(value.type) })));
    this.#conversions = columns.flatMap(({ value }, position) => {
      const convert = toJavaScript(value.type);
      return convert ? [{ position, convert }] : [];
    });
    this.#build = rowObjectBuilder(columns.map(({ name }) => name));
  }

  /** Takes over `values`. */
  row(values: Value[], asArray: boolean): unknown {
    const converted: unknown[] = values;
    for (const { position, convert } of this.#conversions)
      if (values[position] !== null) converted[position] = convert(values[position]);
    return asArray ? converted : this.#build(converted);
  }

  result(rows: Value[][], asArray: boolean, rowCount = rows.length): Result {
    return { rows: rows.map((values) => this.row(values, asArray)), rowCount, fields: this.fields };
  }
}

export function textResult(names: readonly string[], rows: string[][], asArray: boolean): Result {
  return new ResultShape(names.map((name) => ({ name, value: { type: TEXT } }))).result(rows, asArray);
}
