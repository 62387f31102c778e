/** Assertions, triggers and their actions as text. */
import type { Action, ActionStatement, CreateAssertion, CreateTrigger } from '../ast-schema.js';
import { quoteName, quoteText } from '../quote.js';
import { clause, expressions, printExpression, printWrite } from './query.js';
import { TIMINGS } from './table.js';
import { names, words } from './words.js';

export function printCreateAssertion(assertion: CreateAssertion): string {
  return words(
    assertion.orReplace ? 'CREATE OR REPLACE ASSERTION' : 'CREATE ASSERTION',
    assertion.ifNotExists && 'IF NOT EXISTS',
    quoteName(assertion.name),
    `CHECK (${printExpression(assertion.condition)})`,
    assertion.timing === 'postCommit' ? 'POST COMMIT' : TIMINGS[assertion.timing],
    assertion.message && `MESSAGE (${printExpression(assertion.message)})`,
    assertion.notValid && 'NOT VALID',
    assertion.onViolation && `ON VIOLATION ${printAction(assertion.onViolation)}`,
  );
}

export function printCreateTrigger(trigger: CreateTrigger): string {
  const { oldRow, newRow, oldTable, newTable } = trigger.referencing;
  const referencing = words(
    oldRow && `OLD ROW AS ${quoteName(oldRow)}`,
    newRow && `NEW ROW AS ${quoteName(newRow)}`,
    oldTable && `OLD TABLE AS ${quoteName(oldTable)}`,
    newTable && `NEW TABLE AS ${quoteName(newTable)}`,
  );
  const events = trigger.events.map((event) =>
    words(event.toUpperCase(), event === 'update' && trigger.updateColumns && `OF ${names(trigger.updateColumns)}`),
  );
  return words(
    'CREATE',
    trigger.orReplace && 'OR REPLACE',
    `TRIGGER ${quoteName(trigger.name)} ${trigger.time.toUpperCase()} ${events.join(' OR ')}`,
    `ON ${quoteName(trigger.table)}`,
    referencing && `REFERENCING ${referencing}`,
    `FOR EACH ${trigger.forEach.toUpperCase()}`,
    trigger.when && `WHEN (${printExpression(trigger.when)})`,
    printAction(trigger.action),
  );
}

export function printAction(action: Action): string {
  if (action.length === 1) return printActionStatement(action[0]);
  return `BEGIN ATOMIC\n${action.map((statement) => `  ${printActionStatement(statement)};\n`).join('')}END`;
}

function printActionStatement(statement: ActionStatement): string {
  switch (statement.kind) {
    case 'setNew':
      return `SET ${quoteName(statement.row)}.${quoteName(statement.column)} = ${printExpression(statement.value)}`;
    case 'signal':
      return words('SIGNAL SQLSTATE', quoteText(statement.sqlState), clause('SET MESSAGE_TEXT =', statement.message));
    case 'callStatement':
      return `CALL ${quoteName(statement.name)}(${expressions.list(statement.args)})`;
    default:
      return printWrite(statement);
  }
}
