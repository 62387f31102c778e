/** CREATE TABLE, with the constraints that each row can be held to alone, and the key that orders the rows. */
import { bareName } from '../base/qualified-names.js';
import { type Catalog, visibleColumns } from '../catalog/catalog.js';
import type { Check, Column, Index, NotNull, Table } from '../catalog/definitions.js';
import { parseExpression } from '../sql/parser.js';
import { expressions } from '../sql/print/query.js';
import { words } from '../sql/print/words.js';
import { quoteName } from '../sql/printer.js';
import { hasLateDefault } from './order.js';
import { sequenceOptions } from './sequences.js';
import { columnNames, timingClause, typeClause } from './words.js';

export function checkClause({ name, condition, timing }: Pick<Check, 'name' | 'condition' | 'timing'>): string {
  return words(`CONSTRAINT ${quoteName(name)} CHECK (${condition.sql})`, timingClause(timing));
}

export function keyClause(table: Table, index: Index): string {
  const columns = index.keys.map((key) => key.column!);
  return words(
    `CONSTRAINT ${quoteName(bareName(index.name))} ${index.constraint!.toUpperCase()}`,
    !index.nullsDistinct && 'NULLS NOT DISTINCT',
    `(${columnNames(table, columns)})`,
    timingClause(index.timing),
  );
}

export function defaultClause(sql: string): string {
  return `DEFAULT ${expressions.restricted(parseExpression(sql))}`;
}

/** Whether a NOT NULL would get its name again without being told. */
export type HasUsualName = (rule: NotNull, usual: string) => boolean;

export function usualNames(catalog: Catalog): HasUsualName {
  const counts = new Map<string, number>();
  for (const each of catalog.definitions()) {
    for (const { name } of each.kind === 'domain' ? each.checks : [each]) counts.set(name, (counts.get(name) ?? 0) + 1);
  }
  return (rule, usual) => rule.name === usual && counts.get(usual) === 1;
}

function valueSource(catalog: Catalog, column: Column): string | undefined {
  if (column.generated) return `GENERATED ALWAYS AS (${column.generated.sql}) STORED`;
  if (!column.identity)
    return column.default && !hasLateDefault(catalog, column) ? defaultClause(column.default.sql) : undefined;
  const sequence = catalog.get('sequence', column.identity.sequence);
  const options = `SEQUENCE NAME ${quoteName(sequence.name)} ${sequenceOptions(sequence)}`;
  return `GENERATED ${column.identity.always ? 'ALWAYS' : 'BY DEFAULT'} AS IDENTITY (${options})`;
}

export function printCreateTable(catalog: Catalog, table: Table, hasUsualName: HasUsualName): string {
  const notNulls = catalog.on('not null', table.id);
  const checks = catalog.on('check', table.id).filter(({ form }) => form === 'row');
  const checksOn = (column: number | undefined): string[] =>
    checks.filter((each) => each.column === column).map(checkClause);
  const columns = visibleColumns(table).map((column) => {
    const rules = notNulls.filter((rule) => rule.column === column.id);
    const isNamed = (rule: NotNull): boolean =>
      rules.length > 1 || !hasUsualName(rule, `${bareName(table.name)}_${column.name}_not_null`);
    return words(
      quoteName(column.name),
      typeClause(catalog, column),
      valueSource(catalog, column),
      ...rules.map((rule) =>
        words(isNamed(rule) && `CONSTRAINT ${quoteName(rule.name)}`, 'NOT NULL', timingClause(rule.timing)),
      ),
      ...checksOn(column.id),
    );
  });
  const keys = catalog.on('index', table.id).filter((index) => index.constraint === 'primary key');
  const elements = [...columns, ...keys.map((key) => keyClause(table, key)), ...checksOn(undefined)];
  return `CREATE TABLE ${quoteName(table.name)} (${elements.map((each) => `\n  ${each}`).join(',')}\n)`;
}
