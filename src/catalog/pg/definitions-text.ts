/** Definitions as PostgreSQL spells them. Tools compare this text with their own, so its details matter. */
import { bareName, schemaOf } from '../../base/qualified-names.js';
import { parseExpression } from '../../sql/parser.js';
import { words } from '../../sql/print/words.js';
import { quoteIdentifier, quoteText } from '../../sql/quote.js';
import { Catalog } from '../catalog.js';
import type {
  Column,
  Definition,
  Domain,
  ForeignKey,
  Index,
  IndexKey,
  Table,
  Trigger,
  TriggerFunction,
  View,
} from '../definitions.js';
import { exclusionClause } from '../exclusions.js';
import { conditionText, literalText } from './expression-text.js';
import { type Path, nameOnPath } from './references.js';

export function fullName(name: string): string {
  return `${quoteIdentifier(schemaOf(name))}.${quoteIdentifier(bareName(name))}`;
}

function columnList({ columns }: Table | View, ids: readonly number[]): string {
  return ids.map((id) => quoteIdentifier(columns.find((column) => column.id === id)!.name)).join(', ');
}

export function defaultText({ default: stored, type }: Pick<Column, 'default' | 'type'>): string | undefined {
  if (!stored) return undefined;
  const node = parseExpression(stored.sql);
  const operand = node.kind === 'cast' ? node.operand : node;
  if (operand.kind === 'null') return undefined;
  if (operand.kind === 'string') return literalText(operand.value, type);
  if (node.kind === 'boolean') return String(node.value);
  if (node.kind === 'number' && node.text.startsWith('-'))
    return `${quoteText(node.text)}::${node.text.includes('.') ? 'numeric' : 'integer'}`;
  if (node.kind === 'call' && node.name === 'nextval' && node.args[0].kind === 'string')
    return `nextval(${quoteText(node.args[0].value)}::regclass)`;
  return node.kind === 'binary' ? `(${stored.sql})` : stored.sql;
}

function timingText({ timing }: { timing: string }): string | false {
  return timing !== 'not deferrable' && (timing === 'immediate' ? 'DEFERRABLE' : 'DEFERRABLE INITIALLY DEFERRED');
}

export function indexKeyText(table: Table, { column, expression }: Pick<IndexKey, 'column' | 'expression'>): string {
  if (!expression) return columnList(table, [column!]);
  return parseExpression(expression.sql).kind === 'call' ? expression.sql : `(${expression.sql})`;
}

/** The pretty form leaves out a schema that is on the path. */
export function indexText(catalog: Catalog, index: Index, prettyOn?: Path): string {
  const table = catalog.get('table', index.table);
  const keys = index.keys.map((key) =>
    words(
      indexKeyText(table, key),
      key.descending && 'DESC',
      key.nullsFirst !== key.descending && (key.nullsFirst ? 'NULLS FIRST' : 'NULLS LAST'),
    ),
  );
  return words(
    index.unique ? 'CREATE UNIQUE INDEX' : 'CREATE INDEX',
    quoteIdentifier(bareName(index.name)),
    `ON ${prettyOn ? nameOnPath(catalog, table, prettyOn) : fullName(table.name)} USING btree (${keys.join(', ')})`,
    index.included && `INCLUDE (${columnList(table, index.included)})`,
    !index.nullsDistinct && 'NULLS NOT DISTINCT',
    index.where && `WHERE ${conditionText(index.where.sql, table.columns, prettyOn !== undefined)}`,
  );
}

export function constraintText(catalog: Catalog, rule: Definition, path: Path, isPretty = false): string | undefined {
  if (rule.kind === 'assertion') return rule.exclusion && exclusionClause(rule);
  if (rule.kind === 'check')
    return words(
      `CHECK (${conditionText(rule.condition.sql, catalog.get('table', rule.table).columns, isPretty)})`,
      rule.notValid && 'NOT VALID',
    );
  if (rule.kind === 'index') {
    const columns = columnList(
      catalog.get('table', rule.table),
      rule.keys.flatMap(({ column }) => column ?? []),
    );
    return words(
      rule.constraint?.toUpperCase(),
      !rule.nullsDistinct && 'NULLS NOT DISTINCT',
      `(${columns})`,
      timingText(rule),
    );
  }
  if (rule.kind !== 'foreign key') return undefined;
  const parent = catalog.get('table', rule.parent);
  const action = (event: string, { action: name, columns }: ForeignKey['onUpdate']): string | false =>
    name !== 'no action' &&
    words(`ON ${event} ${name.toUpperCase()}`, columns && `(${columnList(catalog.get('table', rule.table), columns)})`);
  return words(
    `FOREIGN KEY (${columnList(catalog.get('table', rule.table), rule.columns)})`,
    `REFERENCES ${nameOnPath(catalog, parent, path)}(${columnList(parent, rule.parentColumns)})`,
    rule.match === 'full' && 'MATCH FULL',
    action('UPDATE', rule.onUpdate),
    action('DELETE', rule.onDelete),
    timingText(rule),
    rule.notValid && 'NOT VALID',
  );
}

export function domainCheckText({ checks }: Domain, position: number, isPretty = false): string {
  const condition = conditionText(checks[position].condition.sql, [], isPretty);
  return `CHECK (${condition.replace(/'[^']*'|"[^"]*"|\bvalue\b/g, (word) => (word === 'value' ? 'VALUE' : word))})`;
}

export function triggerText(catalog: Catalog, trigger: Trigger, path: Path, isPretty = false): string {
  const { updateOf, oldTable, newTable } = trigger;
  const table = catalog.find(trigger.table) as Table | View;
  const events = (['insert', 'delete', 'update'] as const).filter((event) => trigger.events.includes(event));
  const called =
    trigger.function &&
    `EXECUTE FUNCTION ${nameOnPath(catalog, catalog.find(trigger.function.id)!, path)}(${trigger.function.args.map(quoteText).join(', ')})`;
  return words(
    `CREATE TRIGGER ${quoteIdentifier(trigger.name)}`,
    `${trigger.time} ${events.join(' OR ')}`.toUpperCase(),
    updateOf && `OF ${columnList(table, updateOf)}`,
    `ON ${isPretty ? nameOnPath(catalog, table, path) : fullName(table.name)}`,
    (oldTable ?? newTable) !== undefined && 'REFERENCING',
    oldTable !== undefined && `OLD TABLE AS ${quoteIdentifier(oldTable)}`,
    newTable !== undefined && `NEW TABLE AS ${quoteIdentifier(newTable)}`,
    `FOR EACH ${trigger.level.toUpperCase()}`,
    trigger.when && `WHEN (${trigger.when.sql})`,
    called ?? trigger.action.sql,
  );
}

export function functionText({ name, source }: TriggerFunction): string {
  let tag = '$function';
  while (source.includes(tag)) tag += 'x';
  return `CREATE OR REPLACE FUNCTION ${fullName(name)}()\n RETURNS trigger\n LANGUAGE plpgsql\nAS ${tag}$${source}${tag}$\n`;
}
