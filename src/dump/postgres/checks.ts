/** The CHECK and NOT NULL rules that PostgreSQL cannot declare, as constraint triggers. */
import type { Catalog } from '../../catalog/catalog.js';
import type { Check, NotNull } from '../../catalog/definitions.js';
import { describe } from '../../schema/draft.js';
import { nodesOf } from '../../schema/rewrite-tree.js';
import { parseExpression } from '../../sql/parser.js';
import { words } from '../../sql/print/words.js';
import { quoteName, quoteText } from '../../sql/printer.js';
import { columnNames, timingClause } from '../words.js';
import { embeddedExpression, raise } from './actions.js';
import { type HelperNames, conditional, procedure } from './helpers.js';

export function isDeclarable(rule: Check | NotNull): boolean {
  if (rule.timing !== 'not deferrable') return false;
  if (rule.kind === 'not null') return true;
  return (
    rule.form !== 'transition' && !nodesOf(parseExpression(rule.condition.sql)).some(({ kind }) => kind === 'query')
  );
}

export function printCheckTrigger(catalog: Catalog, names: HelperNames, rule: Check | NotNull): string[] {
  const table = catalog.get('table', rule.table);
  const tableName = quoteName(table.name);
  const form = rule.kind === 'check' ? rule.form : 'row';
  const column = rule.column === undefined ? undefined : columnNames(table, [rule.column]);
  const broken = `${embeddedExpression(rule.kind === 'check' ? rule.condition.sql : `${column} IS NOT NULL`)} IS FALSE`;
  const refusal = raise(
    rule.kind === 'check' ? '23514' : '23502',
    rule.name,
    `a row violates ${describe(catalog, rule)}`,
  );
  // The row may have been updated or deleted by the time that the trigger fires, and only its newest version counts.
  const declarations =
    form === 'transition' ? [] : ['tenet_place tid := currtid2(TG_RELID::regclass::text, NEW.ctid);'];
  const offender =
    form === 'transition'
      ? `SELECT FROM (SELECT NEW.*) AS ${tableName} WHERE ${broken}`
      : `SELECT FROM ${tableName} WHERE ctid = tenet_place AND ${broken}`;
  const events =
    form === 'transition' ? 'UPDATE' : words('INSERT OR UPDATE', form === 'subquery' && column && `OF ${column}`);
  const clashes = catalog.on('trigger', table.id).some((trigger) => trigger.name === rule.name);
  const name = quoteName(clashes ? names.choose(rule.name, 'check') : rule.name);
  const routine = names.prefixed(rule.name, 'check');
  return [
    procedure(routine, 'trigger', [...conditional(`EXISTS (${offender})`, [refusal]), 'RETURN NULL;'], declarations),
    words(
      `CREATE CONSTRAINT TRIGGER ${name} AFTER ${events} ON ${tableName}`,
      timingClause(rule.timing),
      `FOR EACH ROW EXECUTE FUNCTION ${routine}()`,
    ),
    ...(rule.comment ? [`COMMENT ON TRIGGER ${name} ON ${tableName} IS ${quoteText(rule.comment)}`] : []),
  ];
}
