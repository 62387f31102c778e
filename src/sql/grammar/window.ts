/** Sort orders and windows. */
import { DatabaseError, unsupported } from '../../base/errors.js';
import type { Expression, FrameBound, OrderItem, Window, WindowFrame } from '../ast.js';
import type { Token } from '../lexer.js';
import { checkTreeDepth } from '../limits.js';
import { transform } from '../walk.js';
import type { Cursor, Draft, WindowScope } from './cursor.js';

/** Each use of a named window copies it, so windows within windows could otherwise grow exponentially. */
const MAX_COPIED_NODES = 100_000;
const BOUNDS_IN_ORDER = ['unbounded preceding', 'preceding', 'current row', 'following', 'unbounded following'];

export function parseOrderBy(cursor: Cursor): OrderItem[] {
  if (!cursor.accept('order')) return [];
  cursor.expect('by');
  return cursor.list(() => parseDirection(cursor, cursor.expression()));
}

export function parseDirection(cursor: Cursor, expression: Expression): OrderItem {
  const operator = cursor.accept('using') ? cursor.advance().key : undefined;
  if (operator !== undefined && operator !== '<' && operator !== '>')
    throw unsupported('ORDER BY … USING with an operator other than < or >');
  const descending = operator ? operator === '>' : !cursor.accept('asc') && cursor.accept('desc');
  if (!cursor.accept('nulls')) return { expression, descending };
  return { expression, descending, nulls: cursor.expectOneOf(['first', 'last']) };
}

/** What follows OVER. A window that refers to a named one is completed once the WINDOW clause has been read. */
export function parseOver(cursor: Cursor): Window {
  const scope = cursor.windows;
  const bare = !cursor.at('(');
  const { base, window } = bare ? { base: nameToken(cursor), window: emptyWindow() } : parseSpecification(cursor);
  if (base && scope?.pending) scope.pending.push(() => inherit(cursor, scope, base, window, bare));
  else if (base) inherit(cursor, scope, base, window, bare);
  return window;
}

/** Reads the WINDOW clause, if any, and completes the windows that waited for it. */
export function parseWindowClause(cursor: Cursor, scope: WindowScope): void {
  const pending = scope.pending!;
  scope.pending = undefined;
  if (cursor.accept('window')) {
    do {
      const name = nameToken(cursor);
      if (scope.definitions.has(name.value))
        throw cursor.error(`window "${name.value}" is defined twice`, name, '42P20');
      cursor.expect('as');
      const { base, window } = parseSpecification(cursor);
      if (base) inherit(cursor, scope, base, window, false);
      checkTreeDepth(window);
      scope.definitions.set(name.value, window);
    } while (cursor.accept(','));
  }
  for (const complete of pending) complete();
}

function nameToken(cursor: Cursor): Token {
  const token = cursor.token;
  cursor.name();
  return token;
}

function emptyWindow(): Draft<Window> {
  return { partitionBy: [], orderBy: [] };
}

function inherit(
  cursor: Cursor,
  scope: WindowScope | undefined,
  name: Token,
  window: Draft<Window>,
  bare: boolean,
): void {
  const base = scope?.definitions.get(name.value);
  if (!base) throw cursor.error(`window "${name.value}" does not exist`, name, '42704');
  if (
    window.partitionBy.length > 0 ||
    (window.orderBy.length > 0 && base.orderBy.length > 0) ||
    (base.frame && !bare)
  ) {
    throw cursor.error(`cannot override the partitions, order or frame of window "${name.value}"`, name, '42P20');
  }
  const copy = transform(base, () => {
    if (++cursor.copiedWindowNodes <= MAX_COPIED_NODES) return undefined;
    throw new DatabaseError('54001', 'the named windows of the statement are too large; simplify them');
  });
  window.partitionBy = copy.partitionBy;
  if (copy.orderBy.length > 0) window.orderBy = copy.orderBy;
  if (copy.frame) window.frame = copy.frame;
}

function parseSpecification(cursor: Cursor): { base: Token | undefined; window: Draft<Window> } {
  cursor.open();
  const named = cursor.atName() && !['partition', 'rows', 'range', 'groups'].includes(cursor.token.key);
  const base = named ? nameToken(cursor) : undefined;
  const window = emptyWindow();
  if (cursor.accept('partition')) {
    cursor.expect('by');
    window.partitionBy = cursor.expressions();
  }
  window.orderBy = parseOrderBy(cursor);
  const unit = cursor.acceptOneOf(['rows', 'range', 'groups']);
  if (unit) window.frame = parseFrame(cursor, unit);
  cursor.close();
  return { base, window };
}

function parseFrame(cursor: Cursor, unit: WindowFrame['unit']): WindowFrame {
  const first = cursor.token;
  const between = cursor.accept('between');
  const start = parseBound(cursor);
  if (between) cursor.expect('and');
  const end: FrameBound = between ? parseBound(cursor) : { position: 'current row' };
  if (
    start.position === 'unbounded following' ||
    end.position === 'unbounded preceding' ||
    BOUNDS_IN_ORDER.indexOf(start.position) > BOUNDS_IN_ORDER.indexOf(end.position)
  ) {
    const problem = `a frame cannot run from ${start.position.toUpperCase()} to ${end.position.toUpperCase()}`;
    throw cursor.error(problem, first, '42P20');
  }
  const exclude = cursor.accept('exclude') && cursor.expectOneOf(['current row', 'group', 'ties', 'no others']);
  return exclude && exclude !== 'no others' ? { unit, start, end, exclude } : { unit, start, end };
}

function parseBound(cursor: Cursor): FrameBound {
  const position = cursor.acceptOneOf(['unbounded preceding', 'current row', 'unbounded following']);
  if (position) return { position };
  const offset = cursor.expression();
  return { position: cursor.expectOneOf(['preceding', 'following']), offset };
}
