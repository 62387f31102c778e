/** Picks a statement's rule by its first word. */
import { unsupported } from '../../base/errors.js';
import type { Statement } from '../ast-schema.js';
import { wordSet } from '../keywords.js';
import { parseAlter, parseComment, parseDrop, parseReindex, parseTruncate } from './alter.js';
import { parseCreate } from './create.js';
import { type Cursor, compact } from './cursor.js';
import { parseDropAbsent } from './drop-absent.js';
import { parseObjectName } from './names.js';
import { parseCreateAssertion } from './rule.js';
import {
  parseCopy,
  parseDeallocate,
  parseDiscard,
  parseDo,
  parseExecute,
  parseMaintenance,
  parsePrepare,
  parseReset,
  parseSet,
  parseShow,
} from './session.js';
import { parseBegin, parseEnd, parseLock, parseRelease, parseSavepoint, parseStart } from './transaction.js';
import { parseDataStatement } from './write.js';

const DATA_STATEMENTS = wordSet('select insert update delete merge with values table (');

const RULES = new Map<string, (cursor: Cursor) => Statement>([
  ['create', parseCreate],
  ['alter', parseAlter],
  ['drop', (cursor) => parseDropAbsent(cursor) ?? parseDrop(cursor)],
  ['truncate', parseTruncate],
  ['reindex', parseReindex],
  ['comment', parseComment],
  ['begin', parseBegin],
  ['start', parseStart],
  ['commit', (cursor) => parseEnd(cursor, 'commit')],
  ['end', (cursor) => parseEnd(cursor, 'commit')],
  ['rollback', (cursor) => parseEnd(cursor, 'rollback')],
  ['abort', (cursor) => parseEnd(cursor, 'rollback')],
  ['savepoint', parseSavepoint],
  ['release', parseRelease],
  ['set', parseSet],
  ['lock', parseLock],
  ['explain', parseExplain],
  ['reset', parseReset],
  ['show', parseShow],
  ['discard', parseDiscard],
  ['prepare', parsePrepare],
  ['execute', parseExecute],
  ['deallocate', parseDeallocate],
  ['do', parseDo],
  ['copy', parseCopy],
  ['analyze', (cursor) => parseMaintenance(cursor, 'analyze')],
  ['analyse', (cursor) => parseMaintenance(cursor, 'analyze')],
  ['vacuum', (cursor) => parseMaintenance(cursor, 'vacuum')],
  ['checkpoint', (cursor) => parseMaintenance(cursor, 'checkpoint')],
]);

const OTHER_STATEMENTS = wordSet(`
  close cluster declare fetch grant import listen load move notify reassign refresh revoke security unlisten`);

export function parseStatement(cursor: Cursor): Statement {
  const { key } = cursor.token;
  if (DATA_STATEMENTS.has(key)) {
    const into: Cursor['into'] = {};
    const query = parseDataStatement(cursor, into);
    if (query.kind !== 'query' || into.table === undefined) return query;
    return { kind: 'createTableAs', name: into.table, ifNotExists: false, query, withData: true };
  }
  const rule = RULES.get(key);
  if (rule) {
    cursor.advance();
    return rule(cursor);
  }
  if (key === 'call') throw unsupported('CALL outside a trigger or a repair');
  if (OTHER_STATEMENTS.has(key)) throw unsupported(key.toUpperCase());
  if (key === 'describe' || key === 'desc' || key === 'pragma')
    throw cursor.error(
      `${key.toUpperCase()} is not SQL here; in the shell use .columns TABLE, and otherwise query information_schema.columns`,
    );
  throw cursor.unexpected('a statement');
}

function parseExplain(cursor: Cursor): Statement {
  if (cursor.accept('assertion')) return { kind: 'explainAssertion', name: parseObjectName(cursor) };
  if (cursor.accept('create')) {
    const orReplace = cursor.accept('or', 'replace');
    if (!cursor.accept('assertion')) throw unsupported('EXPLAIN CREATE of anything but an assertion');
    return { kind: 'explainCreateAssertion', assertion: parseCreateAssertion(cursor, orReplace) };
  }
  let analyze = cursor.acceptOneOf(['analyze', 'analyse']) !== undefined;
  if (cursor.at('(') && !DATA_STATEMENTS.has(cursor.peek().key)) {
    cursor.open();
    if (!cursor.accept('analyze', ')')) throw unsupported('EXPLAIN with options');
    cursor.leave();
    analyze = true;
  }
  cursor.refuse(['verbose', 'declare', 'execute', 'refresh'], 'EXPLAIN');
  return compact({ kind: 'explain', analyze: analyze || undefined, statement: parseDataStatement(cursor) });
}
