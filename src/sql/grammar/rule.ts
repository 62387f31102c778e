/** Assertions, triggers and their actions. */
import type { CreateAssertion, CreateTrigger } from '../ast-schema.js';
import { parseAction } from './action.js';
import { parseCondition, parseTimingClauses } from './constraint.js';
import { type Cursor, type Draft, compact } from './cursor.js';
import { parseIfNotExists, parseName, parseNewName, parseObjectName, refuseIfNotExists } from './names.js';

export function parseCreateAssertion(cursor: Cursor, replaces: boolean): CreateAssertion {
  const first = cursor.token;
  const ifNotExists = parseIfNotExists(cursor);
  if (ifNotExists && replaces) throw cursor.error('write either OR REPLACE or IF NOT EXISTS', first);
  const name = parseNewName(cursor);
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
  const called = cursor.acceptOneOf(['execute function', 'execute procedure']) && {
    name: parseObjectName(cursor),
    args: cursor.parenthesized(() => (cursor.at(')') ? [] : cursor.list(() => cursor.advance().value))),
  };
  const action = called ? [] : parseAction(cursor);
  const kind = 'createTrigger';
  return compact({
    kind,
    name,
    orReplace,
    time,
    events,
    updateColumns,
    table,
    referencing,
    forEach,
    when,
    action,
    function: called,
  });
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
    cursor.localTables.push(names[`${age}${shape}`]!);
  } while (cursor.at('old') || cursor.at('new'));
  return names;
}
