/** DROP … IF EXISTS of a kind of object that Tenet cannot create. Scripts clear the ground with these. */
import { unsupported } from '../../base/errors.js';
import type { DropAbsent } from '../ast-schema.js';
import type { Cursor } from './cursor.js';
import { parseCascade, parseObjectName } from './names.js';

const RELATIONS = ['materialized view', 'foreign table'];
const ROUTINES = ['procedure', 'aggregate', 'function'];
const PARTS_OF_TABLES = ['rule', 'policy'];
const KINDS = [
  ...RELATIONS,
  ...ROUTINES,
  ...PARTS_OF_TABLES,
  'statistics',
  'event trigger',
  'publication',
  'subscription',
  'server',
];

function keyAt(cursor: Cursor, distance: number): string {
  return (distance === 0 ? cursor.token : cursor.peek(distance)).key;
}

/** Whether one function with parameters is named at `distance`. A trigger function has none. */
function hasParameters(cursor: Cursor, distance: number): boolean {
  const open = distance + (keyAt(cursor, distance + 1) === '.' ? 3 : 1);
  return keyAt(cursor, open) === '(' && keyAt(cursor, open + 1) !== ')';
}

function skipParameters(cursor: Cursor): void {
  cursor.parenthesized(() => {
    while (!cursor.at(')') && !cursor.atStatementEnd()) {
      if (cursor.at('(')) skipParameters(cursor);
      else cursor.advance();
    }
  });
}

/** Undefined, with nothing consumed, for any other DROP. */
export function parseDropAbsent(cursor: Cursor): DropAbsent | undefined {
  const object = KINDS.find((kind) => `${kind} if exists`.split(' ').every((word, i) => keyAt(cursor, i) === word));
  if (object === undefined || (object === 'function' && !hasParameters(cursor, 3))) return undefined;
  cursor.expect(...object.split(' '), 'if', 'exists');
  const { start } = cursor.token;
  const names = cursor.list(() => {
    if (object === 'function' && !hasParameters(cursor, 0))
      throw unsupported('dropping functions with and without parameters together');
    const name = parseObjectName(cursor);
    if (ROUTINES.includes(object) && cursor.at('(')) skipParameters(cursor);
    return name;
  });
  if (PARTS_OF_TABLES.includes(object)) {
    cursor.expect('on');
    parseObjectName(cursor);
  }
  const written = cursor.text.slice(start, cursor.consumedEnd);
  parseCascade(cursor);
  return { kind: 'dropAbsent', object, written, relations: RELATIONS.includes(object) ? names : [] };
}
