/** Assertions, triggers and their actions as text. */
import { unsupported } from '../../base/errors.js';
import type { Action, ActionStatement } from '../ast-actions.js';
import type { CreateAssertion, CreateTrigger } from '../ast-schema.js';
import { quoteName, quoteText } from '../quote.js';
import { clause, expressions, printExpression, printQuery, printWrite } from './query.js';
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
    trigger.function
      ? `EXECUTE FUNCTION ${quoteName(trigger.function.name)}(${trigger.function.args.map(quoteText).join(', ')})`
      : printAction(trigger.action),
  );
}

export function printAction(action: Action): string {
  if (action.length === 0) return 'NULL';
  if (action.length === 1 && action[0].kind !== 'if' && action[0].kind !== 'block')
    return printActionStatement(action[0]);
  return `BEGIN ATOMIC\n${action.map((statement) => `  ${printActionStatement(statement)};\n`).join('')}END`;
}

function printActionStatement(statement: ActionStatement): string {
  switch (statement.kind) {
    case 'setNew':
      return `SET ${quoteName(statement.row)}.${quoteName(statement.column)} = ${printExpression(statement.value)}`;
    case 'signal': {
      const options = [
        clause('MESSAGE_TEXT =', statement.message),
        clause('DETAIL =', statement.detail),
        clause('HINT =', statement.hint),
      ].filter(Boolean);
      return words('SIGNAL SQLSTATE', quoteText(statement.sqlState), options.length > 0 && `SET ${options.join(', ')}`);
    }
    case 'if': {
      const body = (action: Action): string => action.map((each) => `${printActionStatement(each)}; `).join('');
      const branches = statement.branches.map(
        ({ condition, action }) => `IF ${printExpression(condition)} THEN ${body(action)}`,
      );
      return `${branches.join('ELS')}${statement.otherwise.length > 0 ? `ELSE ${body(statement.otherwise)}` : ''}END IF`;
    }
    case 'return':
      return words('RETURN', statement.row?.toUpperCase());
    case 'perform':
      return printQuery(statement.query);
    case 'notice':
      return `RAISE NOTICE '%', ${printExpression(statement.message)}`;
    case 'block':
      return printGuardedBlock(statement, printActionStatement, ';');
    case 'reraise':
      return 'RAISE';
    case 'execute':
    case 'command':
      throw unsupported('this statement outside a DO block');
    case 'callStatement':
      return `CALL ${quoteName(statement.name)}(${expressions.list(statement.args)})`;
    default:
      return printWrite(statement);
  }
}

/** `ending` is what `print` leaves to be put after each statement. */
export function printGuardedBlock(
  { action, handlers }: ActionStatement & { kind: 'block' },
  print: (statement: ActionStatement) => string,
  ending: string,
): string {
  const body = (statements: Action): string =>
    statements.map((each) => `${print(each)}${ending} `).join('') || 'NULL; ';
  const condition = (code: string): string => (code === '' ? 'OTHERS' : `SQLSTATE ${quoteText(code.padEnd(5, '0'))}`);
  const clauses = handlers.map(
    (handler) => `WHEN ${handler.codes.map(condition).join(' OR ')} THEN ${body(handler.action)}`,
  );
  return `BEGIN ${body(action)}EXCEPTION ${clauses.join('')}END`;
}
