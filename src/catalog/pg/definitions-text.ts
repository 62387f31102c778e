/** Definitions as PostgreSQL spells them. Tools compare this text with their own, so its details matter. */
import { DatabaseError } from '../../errors.js';
import { bareName, PUBLIC, schemaOf } from '../../qualified-names.js';
import { parseExpression } from '../../sql/parser.js';
import { words } from '../../sql/print/words.js';
import { quoteIdentifier, quoteText } from '../../sql/quote.js';
import { formatValue, parseValue } from '../../values/text-form.js';
import { formatType } from '../../values/type-names.js';
import { baseType, type SqlType } from '../../values/types.js';
import { Catalog, positionOf } from '../catalog.js';
import type { Column, Definition, ForeignKey, Index, IndexKey, Table, Trigger } from '../definitions.js';
import { exclusionClause } from '../exclusions.js';
import { shownName } from './references.js';

function columnList(table: Table, ids: readonly number[]): string {
  return ids.map((id) => quoteIdentifier(table.columns[positionOf(table, id)].name)).join(', ');
}

function literalText(text: string, type: SqlType): string {
  const plain = baseType(type);
  let shown = text;
  try {
    shown = formatValue(plain, parseValue(plain, text));
  } catch (error) {
    if (!(error instanceof DatabaseError)) throw error;
  }
  if (type.kind === 'boolean') return String(shown === 't');
  if ((type.kind === 'integer' && /^\d+$/.test(shown)) || (type.kind === 'numeric' && /^\d+\.\d+$/.test(shown)))
    return shown;
  const element = plain.kind === 'array' ? plain.element! : plain;
  return `${quoteText(shown)}::${element.id === undefined ? formatType(plain) : shownName(element.name!) + (element === plain ? '' : '[]')}`;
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

export function indexKeyText(table: Table, { column, expression }: IndexKey): string {
  if (!expression) return columnList(table, [column!]);
  return parseExpression(expression.sql).kind === 'call' ? expression.sql : `(${expression.sql})`;
}

export function indexText(catalog: Catalog, index: Index, isPretty = false): string {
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
    `ON ${schemaOf(table.name) === PUBLIC && !isPretty ? 'public.' : ''}${shownName(table.name)} USING btree (${keys.join(', ')})`,
    index.included && `INCLUDE (${columnList(table, index.included)})`,
    !index.nullsDistinct && 'NULLS NOT DISTINCT',
    index.where && `WHERE (${index.where.sql})`,
  );
}

export function constraintText(catalog: Catalog, rule: Definition, isPretty = false): string | undefined {
  if (rule.kind === 'assertion') return rule.exclusion && exclusionClause(rule);
  if (rule.kind === 'check')
    return words(
      isPretty ? `CHECK (${rule.condition.sql})` : `CHECK ((${rule.condition.sql}))`,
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
  const action = (event: string, { action: name }: ForeignKey['onUpdate']): string | false =>
    name !== 'no action' && `ON ${event} ${name.toUpperCase()}`;
  return words(
    `FOREIGN KEY (${columnList(catalog.get('table', rule.table), rule.columns)})`,
    `REFERENCES ${shownName(parent.name)}(${columnList(parent, rule.parentColumns)})`,
    rule.match === 'full' && 'MATCH FULL',
    action('UPDATE', rule.onUpdate),
    action('DELETE', rule.onDelete),
    timingText(rule),
    rule.notValid && 'NOT VALID',
  );
}

export function triggerText(catalog: Catalog, trigger: Trigger): string {
  const called =
    trigger.function &&
    `EXECUTE FUNCTION ${shownName(catalog.find(trigger.function.id)!.name)}(${trigger.function.args.map(quoteText).join(', ')})`;
  return words(
    `CREATE TRIGGER ${quoteIdentifier(trigger.name)}`,
    `${trigger.time} ${trigger.events.join(' OR ')}`.toUpperCase(),
    `ON ${shownName(catalog.find(trigger.table)!.name)} FOR EACH ${trigger.level.toUpperCase()}`,
    trigger.when && `WHEN (${trigger.when.sql})`,
    called ?? trigger.action.sql,
  );
}
