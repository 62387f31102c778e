import { ConstraintError } from '../base/errors.js';
import type { Table } from '../catalog/definitions.js';
import { rowObjectBuilder, toJavaScript } from '../values/javascript.js';
import type { Row, SqlType } from '../values/types.js';

export const MAX_REPORTED_ROWS = 10;

/** Rows as a caller gets them, without any hidden column. */
export function reportRows(
  columns: readonly { name: string; type: SqlType; hidden?: true }[],
  rows: readonly Row[],
): Record<string, unknown>[] {
  const shown = columns.flatMap((column, position) => (column.hidden ? [] : [{ ...column, position }]));
  const build = rowObjectBuilder(shown.map((column) => column.name));
  return rows
    .slice(0, MAX_REPORTED_ROWS)
    .map((row) =>
      build(
        shown.map(({ type, position }) =>
          row[position] === null ? null : (toJavaScript(type) ?? same)(row[position]),
        ),
      ),
    );
}

function same(value: unknown): unknown {
  return value;
}

export function violation(
  code: string,
  message: string,
  constraint: string,
  table: Table,
  rows: readonly Row[],
): ConstraintError {
  return new ConstraintError(code, message, {
    constraint,
    table: table.name,
    rows: reportRows(table.columns, rows),
    hasMoreRows: rows.length > MAX_REPORTED_ROWS,
  });
}

/** The first rows that `offends` accepts: one more than a refusal lists, so that it can say whether there are more. */
export function firstOffenders(rows: Iterable<Row>, offends: (row: Row) => boolean): Row[] {
  const found: Row[] = [];
  for (const row of rows) if (offends(row) && found.push(row) > MAX_REPORTED_ROWS) break;
  return found;
}
