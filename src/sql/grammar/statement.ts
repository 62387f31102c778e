/** Picks a statement's rule by its first word. */
import { unsupported } from '../../errors.js';
import type { Statement } from '../ast-schema.js';
import { wordSet } from '../keywords.js';
import { parseAlter, parseComment, parseDrop, parseTruncate } from './alter.js';
import { parseCreate } from './create.js';
import type { Cursor } from './cursor.js';
import { parseObjectName } from './names.js';
import { parseCreateAssertion } from './rule.js';
import {
  parseBegin,
  parseCommit,
  parseLock,
  parseRelease,
  parseRollback,
  parseSavepoint,
  parseSet,
  parseStart,
} from './transaction.js';
import { parseDataStatement } from './write.js';

const DATA_STATEMENTS = wordSet('select insert update delete with values table (');

const RULES = new Map<string, (cursor: Cursor) => Statement>([
  ['create', parseCreate],
  ['alter', parseAlter],
  ['drop', parseDrop],
  ['truncate', parseTruncate],
  ['comment', parseComment],
  ['begin', parseBegin],
  ['start', parseStart],
  ['commit', parseCommit],
  ['end', parseCommit],
  ['rollback', parseRollback],
  ['abort', parseRollback],
  ['savepoint', parseSavepoint],
  ['release', parseRelease],
  ['set', parseSet],
  ['lock', parseLock],
  ['explain', parseExplain],
]);

const OTHER_STATEMENTS = wordSet(`
  analyse analyze checkpoint close cluster copy deallocate declare discard do execute fetch grant import listen load
  merge move notify prepare reassign refresh reindex reset revoke security show unlisten vacuum`);

export function parseStatement(cursor: Cursor): Statement {
  const { key } = cursor.token;
  if (DATA_STATEMENTS.has(key)) return parseDataStatement(cursor);
  const rule = RULES.get(key);
  if (rule) {
    cursor.advance();
    return rule(cursor);
  }
  if (key === 'call') throw unsupported('CALL outside a trigger or a repair');
  if (OTHER_STATEMENTS.has(key)) throw unsupported(key.toUpperCase());
  throw cursor.unexpected('a statement');
}

function parseExplain(cursor: Cursor): Statement {
  if (cursor.accept('assertion')) return { kind: 'explainAssertion', name: parseObjectName(cursor) };
  if (cursor.accept('create')) {
    const orReplace = cursor.accept('or', 'replace');
    if (!cursor.accept('assertion')) throw unsupported('EXPLAIN CREATE of anything but an assertion');
    return { kind: 'explainCreateAssertion', assertion: parseCreateAssertion(cursor, orReplace) };
  }
  cursor.refuse(['analyze', 'analyse', 'verbose', 'declare', 'execute', 'refresh'], 'EXPLAIN');
  if (cursor.at('(') && !DATA_STATEMENTS.has(cursor.peek().key)) throw unsupported('EXPLAIN with options');
  return { kind: 'explain', statement: parseDataStatement(cursor) };
}
