/** Assertions, triggers and their actions. */
import { unsupported } from '../../errors.js';
import type { Action, ActionStatement, CreateAssertion, CreateTrigger, SetNew, Signal } from '../ast-schema.js';
import { parseArgument } from './call.js';
import { parseCondition, parseTimingClauses } from './constraint.js';
import { compact, type Cursor, type Draft } from './cursor.js';
import { parseIfNotExists, parseName, parseObjectName, refuseIfNotExists } from './names.js';
import { parseDataStatement } from './write.js';

export function parseCreateAssertion(cursor: Cursor, replaces: boolean): CreateAssertion {
  const first = cursor.token;
  const ifNotExists = parseIfNotExists(cursor);
  if (ifNotExists && replaces) throw cursor.error('write either OR REPLACE or IF NOT EXISTS', first);
  const name = parseObjectName(cursor);
  cursor.expect('check');
  const condition = parseCondition(cursor);
  const timing = parseAssertionTiming(cursor);
  const message = cursor.accept('message') ? parseCondition(cursor) : undefined;
  const notValid = cursor.accept('not', 'valid') || undefined;
  const onViolation = cursor.accept('on') ? (cursor.expect('violation'), parseAction(cursor)) : undefined;
  const orReplace = replaces || undefined;
  return compact({
    kind: 'createAssertion',
    name,
    orReplace,
    ifNotExists,
    condition,
    timing,
    message,
    notValid,
    onViolation,
  });
}

function parseAssertionTiming(cursor: Cursor): CreateAssertion['timing'] {
  if (cursor.accept('post', 'commit')) return 'postCommit';
  const { deferrable, initially } = parseTimingClauses(cursor);
  if (deferrable === false) return 'notDeferrable';
  // As on any constraint, DEFERRABLE alone means INITIALLY IMMEDIATE.
  return initially ?? (deferrable ? 'immediate' : 'deferred');
}

export function parseCreateTrigger(cursor: Cursor, orReplace: boolean): CreateTrigger {
  refuseIfNotExists(cursor, 'TRIGGER');
  const name = cursor.name();
  const time = cursor.expectOneOf(['before', 'after', 'instead of']);
  const events: CreateTrigger['events'][number][] = [];
  let updateColumns: string[] | undefined;
  do {
    cursor.refuse(['truncate'], 'a trigger on');
    const first = cursor.token;
    const event = cursor.expectOneOf(['insert', 'update', 'delete']);
    if (events.includes(event)) throw cursor.error(`the event ${event.toUpperCase()} is given twice`, first);
    events.push(event);
    if (event === 'update' && cursor.accept('of')) updateColumns = cursor.list(parseName);
  } while (cursor.accept('or'));
  cursor.expect('on');
  const table = parseObjectName(cursor);
  const referencing = cursor.accept('referencing') ? parseReferencing(cursor) : {};
  let forEach: CreateTrigger['forEach'] = 'statement';
  if (cursor.accept('for')) {
    cursor.accept('each');
    forEach = cursor.expectOneOf(['row', 'statement']);
  }
  const when = cursor.accept('when') ? parseCondition(cursor) : undefined;
  if (cursor.at('execute')) throw unsupported("EXECUTE FUNCTION (write the trigger's statements in its place)");
  const action = parseAction(cursor);
  const kind = 'createTrigger';
  return compact({ kind, name, orReplace, time, events, updateColumns, table, referencing, forEach, when, action });
}

function parseReferencing(cursor: Cursor): CreateTrigger['referencing'] {
  const names: Draft<CreateTrigger['referencing']> = {};
  do {
    const first = cursor.token;
    const age = cursor.expectOneOf(['old', 'new']);
    const shape = cursor.acceptOneOf(['row', 'table']) === 'table' ? 'Table' : 'Row';
    cursor.accept('as');
    if (names[`${age}${shape}`] !== undefined) {
      throw cursor.error(`${age.toUpperCase()} ${shape.toUpperCase()} is named twice`, first, '42P17');
    }
    names[`${age}${shape}`] = cursor.name();
  } while (cursor.at('old') || cursor.at('new'));
  return names;
}

/** One statement, or `BEGIN [ATOMIC] statement; … END`. */
export function parseAction(cursor: Cursor): Action {
  if (!cursor.accept('begin')) return parseActionStatement(cursor);
  cursor.accept('atomic');
  const statements: ActionStatement[] = [];
  do {
    for (const statement of parseActionStatement(cursor)) statements.push(statement);
    if (!cursor.at('end')) cursor.expect(';');
  } while (!cursor.accept('end'));
  return statements;
}

function parseActionStatement(cursor: Cursor): ActionStatement[] {
  if (cursor.accept('set')) return cursor.list(parseSetNew);
  if (cursor.accept('signal')) return [parseSignal(cursor)];
  if (cursor.accept('call')) {
    const name = parseObjectName(cursor);
    const args = cursor.parenthesized(() => (cursor.at(')') ? [] : cursor.list(parseArgument)));
    return [{ kind: 'callStatement', name, args }];
  }
  cursor.refuse(['select', 'merge', 'if', 'case', 'declare', 'while', 'loop', 'for', 'begin'], 'an action with');
  if (!['insert', 'update', 'delete', 'with'].includes(cursor.token.key)) {
    throw cursor.unexpected('INSERT, UPDATE, DELETE, SET, SIGNAL or CALL');
  }
  const statement = parseDataStatement(cursor);
  if (statement.kind === 'query') throw unsupported('an action with SELECT');
  return [statement];
}

function parseSetNew(cursor: Cursor): SetNew {
  const row = cursor.name();
  cursor.expect('.');
  const column = cursor.label();
  cursor.expect('=');
  return { kind: 'setNew', row, column, value: cursor.expression() };
}

function parseSignal(cursor: Cursor): Signal {
  cursor.expect('sqlstate');
  cursor.accept('value');
  const token = cursor.token;
  const sqlState = cursor.string();
  if (!/^(?!00)[\dA-Z]{5}$/.test(sqlState)) {
    throw cursor.error("an error's SQLSTATE is five digits or capital letters, and does not start with 00", token);
  }
  if (!cursor.accept('set')) return { kind: 'signal', sqlState };
  cursor.expect('message_text', '=');
  return { kind: 'signal', sqlState, message: cursor.expression() };
}
