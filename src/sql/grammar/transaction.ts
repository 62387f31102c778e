/** Transaction control, SET and LOCK. Each rule starts after the statement's first word. */
import type { Begin, LockMode, LockTable, TransactionModes, TransactionStatement } from '../ast-session.js';
import type { Cursor, Draft } from './cursor.js';
import { parseObjectName, parseTableName } from './names.js';

/** A mode comes before any other that it starts with. */
const LOCK_MODES: readonly LockMode[] = [
  'access share',
  'access exclusive',
  'row share',
  'row exclusive',
  'share update exclusive',
  'share row exclusive',
  'share',
  'exclusive',
];

export function parseBegin(cursor: Cursor): Begin {
  cursor.acceptOneOf(['transaction', 'work']);
  return { kind: 'begin', ...parseModes(cursor) };
}

export function parseStart(cursor: Cursor): Begin {
  cursor.expect('transaction');
  return { kind: 'begin', ...parseModes(cursor) };
}

export function parseModes(cursor: Cursor): TransactionModes {
  const modes: Draft<TransactionModes> = {};
  // DEFERRABLE asks that a read-only transaction never fail with a conflict, and none ever does.
  const phrases = ['isolation level', 'read only', 'read write', 'deferrable', 'not deferrable'] as const;
  let phrase = cursor.acceptOneOf(phrases);
  while (phrase) {
    if (phrase === 'isolation level') {
      modes.isolation = cursor.expectOneOf(['serializable', 'repeatable read', 'read committed', 'read uncommitted']);
    } else if (phrase.startsWith('read')) {
      modes.readOnly = phrase === 'read only';
    }
    phrase = cursor.accept(',') ? cursor.expectOneOf(phrases) : cursor.acceptOneOf(phrases);
  }
  return modes;
}

export function parseEnd(cursor: Cursor, kind: 'commit' | 'rollback'): TransactionStatement {
  cursor.refuse(['prepared'], kind.toUpperCase());
  cursor.acceptOneOf(['transaction', 'work']);
  if (kind === 'rollback' && cursor.accept('to')) return { kind: 'rollbackTo', name: parseSavepointName(cursor) };
  cursor.refuse(['and chain'], kind.toUpperCase());
  cursor.accept('and', 'no', 'chain');
  return { kind };
}

export function parseSavepoint(cursor: Cursor): TransactionStatement {
  return { kind: 'savepoint', name: cursor.name() };
}

export function parseRelease(cursor: Cursor): TransactionStatement {
  return { kind: 'release', name: parseSavepointName(cursor) };
}

function parseSavepointName(cursor: Cursor): string {
  return cursor.accept('savepoint') && !cursor.atName() ? 'savepoint' : cursor.name();
}

/** Undefined if it sets a setting of the connection. */
export function parseSetTransaction(cursor: Cursor): TransactionStatement | undefined {
  if (cursor.accept('constraints')) {
    const names = cursor.accept('all') ? 'all' : cursor.list(parseObjectName);
    return { kind: 'setConstraints', names, deferred: cursor.expectOneOf(['deferred', 'immediate']) === 'deferred' };
  }
  if (!cursor.acceptOneOf(['transaction', 'local transaction', 'session transaction'])) return undefined;
  cursor.refuse(['snapshot'], 'SET TRANSACTION');
  if (cursor.atStatementEnd()) throw cursor.unexpected('ISOLATION LEVEL, READ ONLY or READ WRITE');
  return { kind: 'setTransaction', ...parseModes(cursor) };
}

export function parseLock(cursor: Cursor): LockTable {
  cursor.accept('table');
  const tables = cursor.list(parseTableName);
  let mode: LockMode = 'access exclusive';
  if (cursor.accept('in')) {
    mode = cursor.expectOneOf(LOCK_MODES);
    cursor.expect('mode');
  }
  return { kind: 'lockTable', tables, mode, nowait: cursor.accept('nowait') };
}
