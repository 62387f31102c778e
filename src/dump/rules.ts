/** Triggers and assertions in Tenet's own syntax. */
import { orError } from '../base/attempts.js';
import type { Catalog } from '../catalog/catalog.js';
import type { Assertion, Trigger } from '../catalog/definitions.js';
import { meaningOfRule } from '../constraints/assertions/parts.js';
import { columnById, relationById } from '../schema/draft.js';
import { storeSql } from '../schema/normalize.js';
import { triggerActionSite } from '../schema/sites.js';
import type { Action } from '../sql/ast-actions.js';
import type { AlterTable, CreateTrigger } from '../sql/ast-schema.js';
import type { Expression, Query } from '../sql/ast.js';
import { parseAction, parseExpression, parseProcedure } from '../sql/parser.js';
import { printExpression, printQuery } from '../sql/print/query.js';
import { printStatement } from '../sql/printer.js';
import { byName } from './order.js';
import type { Report } from './source.js';

const PLACEHOLDER: Action = [{ kind: 'signal', sqlState: '55000' }];

/** By table, then by name. */
function orderedTriggers(catalog: Catalog): Trigger[] {
  return byName([...catalog.all('view'), ...catalog.all('table')]).flatMap(({ id }) =>
    byName(catalog.on('trigger', id)),
  );
}

function triggerStatement(catalog: Catalog, trigger: Trigger): CreateTrigger {
  const { name, time, events, oldRow, newRow, oldTable, newTable } = trigger;
  const relation = relationById(catalog, trigger.table);
  return {
    kind: 'createTrigger',
    name,
    orReplace: false,
    time,
    events,
    updateColumns: trigger.updateOf?.map((id) => columnById(relation, id).name),
    table: relation.name,
    referencing: { oldRow, newRow, oldTable, newTable },
    forEach: trigger.level,
    when: trigger.when && parseExpression(trigger.when.sql),
    action: parseAction(trigger.action.sql),
    function: calledFunction(catalog, trigger),
  };
}

/** What must follow the trigger's creation under `name`, if it is disabled. */
export function disabling(catalog: Catalog, { disabled, table }: Trigger, name: string): AlterTable[] {
  if (!disabled) return [];
  return [
    {
      kind: 'alterTable',
      name: catalog.get('table', table).name,
      ifExists: false,
      actions: [{ kind: 'switchTrigger', name, isEnabled: false }],
    },
  ];
}

/**
 * An action can only write to a view that has its INSTEAD OF trigger already, and such triggers may need each other
 * in a circle. So those that another trigger may need are first created with an action that does nothing but refuse.
 */
function printTriggers(catalog: Catalog): string[] {
  const triggers = orderedTriggers(catalog);
  const isNeeded = (trigger: Trigger): boolean =>
    trigger.time === 'instead of' &&
    catalog
      .dependents(trigger.table)
      .some((each) => each.kind === 'view' || (each.kind === 'trigger' && each !== trigger));
  return [
    ...triggers
      .filter(isNeeded)
      .map((each) => ({ ...triggerStatement(catalog, each), action: PLACEHOLDER, function: undefined })),
    ...triggers.map((each) => ({ ...triggerStatement(catalog, each), orReplace: isNeeded(each) })),
    ...triggers.flatMap((each) => disabling(catalog, each, each.name)),
  ].map(printStatement);
}

/** NOT VALID needs a query whose rows it can spare. */
function asQueryOfOffenders(sql: string): Expression {
  const condition = parseExpression(sql);
  const queryOf = (term: Expression): Query | undefined =>
    term.kind === 'not' && term.operand.kind === 'exists' ? term.operand.query : undefined;
  if (queryOf(condition)) return condition;
  // Each term keeps offenders of its own.
  const branches = (condition.kind === 'and' ? condition.operands : [condition]).map((term) => {
    const query = queryOf(term);
    return query ? `SELECT 1 FROM (${printQuery(query)}) AS offender` : `SELECT 1 WHERE NOT (${printExpression(term)})`;
  });
  return parseExpression(`NOT EXISTS (${branches.join(' UNION ALL ')})`);
}

/** One that the stored rows broke could not be created over them, and so becomes NOT VALID. */
function printAssertion({ name, condition, timing, repair, message, notValid, wasBroken }: Assertion): string {
  return printStatement({
    kind: 'createAssertion',
    name,
    ifNotExists: false,
    condition: wasBroken ? asQueryOfOffenders(condition.sql) : parseExpression(condition.sql),
    timing: timing === 'post commit' ? 'postCommit' : timing === 'not deferrable' ? 'notDeferrable' : timing,
    message: message && parseExpression(message.sql),
    notValid: notValid ?? wasBroken,
    onViolation: repair && parseAction(repair.sql),
  });
}

/** An earlier release may have stored such a rule. It is still printed, so that loading refuses rather than loses it. */
export function reportUnloadableRules(catalog: Catalog, report: Report): void {
  for (const assertion of catalog.all('assertion')) {
    if (meaningOfRule(catalog, assertion).unordered)
      report(
        `assertion "${assertion.name}" depends on the order of rows, and will not load until they have a primary key`,
      );
    if (assertion.exclusion && assertion.wasBroken)
      report(`exclusion constraint "${assertion.name}" will not load until the rows that break it are mended`);
  }
  for (const { name, wasBroken } of catalog.all('index'))
    if (wasBroken) report(`index "${name}" will not load until the rows that do not fit it are mended`);
}

export function printRules(catalog: Catalog): string[] {
  const assertions = catalog.all('assertion').filter(({ exclusion }) => !exclusion);
  return [...printTriggers(catalog), ...assertions.map(printAssertion)];
}

/** Undefined also if a rename has changed the trigger's action, which the function's source would not give any more. */
function calledFunction(catalog: Catalog, trigger: Trigger): CreateTrigger['function'] {
  if (!trigger.function) return undefined;
  const { name, source } = catalog.get('function', trigger.function.id);
  const fresh = orError(() => storeSql(catalog, triggerActionSite(trigger), parseProcedure(source)).sql);
  return fresh === trigger.action.sql ? { name, args: trigger.function.args } : undefined;
}
