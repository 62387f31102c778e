/** The options that say how PostgreSQL should store or plan something. They cannot change an answer, so they are only read. */
import { unsupported } from '../../base/errors.js';
import type { AlterTableAction, CreateView } from '../ast-schema.js';
import type { Cursor } from './cursor.js';

const TABLE_TUNINGS = [
  'set logged',
  'set unlogged',
  'set without oids',
  'set without cluster',
  'set tablespace pg_default',
  'replica identity default',
  'replica identity full',
  'replica identity nothing',
];

/** `(name [= value], …)` */
function parseOptions(cursor: Cursor): [name: string, value: string][] {
  return cursor.parenthesizedList(() => {
    let name = cursor.label();
    while (cursor.accept('.')) name = cursor.label();
    if (!cursor.accept('=')) return [name, 'true'];
    return [name, (cursor.acceptOneOf(['-', '+']) ?? '') + cursor.advance().value.toLowerCase()];
  });
}

function skipOptionsAfter(cursor: Cursor, ...words: string[]): boolean {
  if (!words.some((word) => cursor.at(word, '('))) return false;
  const isReset = cursor.advance().key === 'reset';
  const first = cursor.token;
  for (const [name, value] of parseOptions(cursor)) {
    if (name === 'check_option') throw unsupported('check_option here (use ALTER VIEW)');
    if (name === 'oids' && /^(true|on|1)$/.test(value) && !isReset) throw unsupported('a table with OIDs');
    if (name === 'fillfactor' && !isReset && !(Number(value) >= 10 && Number(value) <= 100))
      throw cursor.error('fillfactor is a number from 10 to 100', first, '22023');
  }
  return true;
}

export function skipStorageParameters(cursor: Cursor): void {
  cursor.accept('using', 'heap');
  cursor.accept('without', 'oids');
  skipOptionsAfter(cursor, 'with');
  cursor.accept('tablespace', 'pg_default');
}

/** Undefined, with nothing consumed, for any other action. */
export function parseTuning(cursor: Cursor): AlterTableAction | undefined {
  if (cursor.accept('cluster', 'on')) return { kind: 'tune', index: cursor.name() };
  if (cursor.acceptOneOf(['disable row level', 'no force row'])) {
    // It is never on.
    cursor.accept('level');
    cursor.expect('security');
    return { kind: 'tune' };
  }
  if (cursor.at('set', 'access', 'method') && cursor.peek(3).key === 'heap') {
    cursor.expect('set', 'access', 'method', 'heap');
    return { kind: 'tune' };
  }
  return cursor.acceptOneOf(TABLE_TUNINGS) || skipOptionsAfter(cursor, 'set', 'reset') ? { kind: 'tune' } : undefined;
}

export function skipColumnTuning(cursor: Cursor): boolean {
  if (cursor.accept('set', 'storage')) cursor.expectOneOf(['plain', 'external', 'extended', 'main']);
  else if (cursor.accept('set', 'compression')) cursor.expectOneOf(['pglz', 'lz4', 'default']);
  else if (cursor.accept('set', 'statistics')) {
    const isNegative = cursor.accept('-');
    if (cursor.token.type !== 'number') throw cursor.unexpected('a number');
    if (isNegative && Number(cursor.token.value) > 1)
      throw cursor.error('a statistics target is at least -1', cursor.token, '22023');
    cursor.advance();
  } else return skipOptionsAfter(cursor, 'set', 'reset');
  return true;
}

/** Gives the one option that has an effect. The others guard against roles and functions that Tenet does not have. */
export function parseViewOptions(cursor: Cursor): CreateView['checkOption'] {
  const first = cursor.token;
  let checkOption: CreateView['checkOption'];
  for (const [name, value] of parseOptions(cursor)) {
    if (name === 'check_option' && (value === 'local' || value === 'cascaded')) checkOption = value;
    else if (!/^security_(barrier|invoker)$/.test(name) || !/^(true|false|on|off|yes|no|[tf01])$/.test(value))
      throw cursor.error(`a view has no option ${name} = ${value}`, first, '22023');
  }
  return checkOption;
}
