/** The statements that exist only on a connection of this protocol, because they work on its portals. */
import { unsupported } from '../base/errors.js';
import type { Query } from '../sql/ast.js';
import type { Cursor } from '../sql/grammar/cursor.js';

export interface Declare {
  readonly kind: 'declareCursor';
  readonly name: string;
  readonly query: string;
  readonly syntax: Query;
  readonly isBinary: boolean;
  readonly isHeld: boolean;
}

export interface Fetch {
  readonly kind: 'fetch' | 'move';
  readonly name: string;
  /** Infinity for ALL. */
  readonly count: number;
}

export type CursorStatement =
  | Declare
  | Fetch
  | { readonly kind: 'closeCursor'; readonly name: string | undefined }
  /** Nothing can be listening, but pools send it when they reset a connection. */
  | { readonly kind: 'unlisten' };

function parseDeclare(cursor: Cursor): Declare {
  const name = cursor.name();
  let isBinary = false;
  while (!cursor.accept('cursor')) {
    cursor.refuse(['scroll'], 'a cursor with');
    if (cursor.expectOneOf(['binary', 'insensitive', 'asensitive', 'no scroll']) === 'binary') isBinary = true;
  }
  const isHeld = cursor.acceptOneOf(['with hold', 'without hold']) === 'with hold';
  cursor.expect('for');
  const { start } = cursor.token;
  const syntax = cursor.query();
  return { kind: 'declareCursor', name, isBinary, isHeld, syntax, query: cursor.text.slice(start, cursor.consumedEnd) };
}

function parseFetch(cursor: Cursor, kind: Fetch['kind']): Fetch {
  const verb = kind.toUpperCase();
  cursor.refuse(['prior', 'first', 'last', 'absolute', 'relative', 'backward'], verb);
  let count = 1;
  if (!cursor.accept('next')) {
    cursor.accept('forward');
    if (cursor.accept('all')) count = Infinity;
    else if (cursor.token.type === 'number') count = Number(cursor.advance().value);
    if (cursor.at('-') || count < 1 || count !== Math.floor(count))
      throw unsupported(`${verb} with a count that is not a whole number above zero`);
  }
  cursor.acceptOneOf(['from', 'in']);
  return { kind, name: cursor.name(), count };
}

/** Undefined, with nothing consumed, for any other statement. */
export function parseCursorStatement(cursor: Cursor): CursorStatement | undefined {
  const verb = cursor.acceptOneOf(['declare', 'fetch', 'move', 'close', 'unlisten']);
  switch (verb) {
    case undefined:
      return undefined;
    case 'declare':
      return parseDeclare(cursor);
    case 'close':
      return { kind: 'closeCursor', name: cursor.accept('all') ? undefined : cursor.name() };
    case 'unlisten':
      if (!cursor.accept('*')) cursor.name();
      return { kind: 'unlisten' };
    default:
      return parseFetch(cursor, verb);
  }
}
