/** What triggers, repairs and DO blocks run: Tenet's own actions, and the small part of PL/pgSQL that migrations use. */
import { unsupported } from '../../base/errors.js';
import type { Action, ActionStatement, SetNew, Signal } from '../ast-actions.js';
import type { Expression, Query } from '../ast.js';
import { CONDITION_CODES } from '../condition-codes.js';
import { call } from './call.js';
import { type Cursor, type Draft, compact } from './cursor.js';
import { parseDataStatement } from './write.js';

/** Only a DO block can change the schema and run dynamic SQL. */
type ProcedureUse = 'trigger' | 'do';

const BLOCK_ENDS = ['end', 'else', 'elsif', 'elseif', 'exception', 'when'];
const LACKING = ['case', 'declare', 'while', 'loop', 'for', 'foreach', 'get', 'assert', 'exit', 'continue', 'open'];
const RAISE_EXCEPTION = 'P0001';

export function parseAction(cursor: Cursor): Action {
  if (!cursor.accept('begin')) return parseActionStatement(cursor, 'trigger');
  cursor.accept('atomic');
  if (cursor.at('end')) throw cursor.unexpected('a statement');
  const statements = parseStatements(cursor, 'trigger');
  cursor.expect('end');
  return statements;
}

export function parseBlock(cursor: Cursor, use: ProcedureUse): Action {
  if (cursor.accept('declare') && !cursor.at('begin')) throw unsupported('a variable in PL/pgSQL (use a subquery)');
  cursor.expect('begin');
  const action = parseStatements(cursor, use);
  const handlers = [];

  if (cursor.accept('exception')) {
    do {
      cursor.expect('when');
      const codes = [];
      do codes.push(cursor.accept('others') ? '' : parseConditionCode(cursor).replace(/000$/, ''));
      while (cursor.accept('or'));
      cursor.expect('then');
      handlers.push({ codes, action: parseStatements(cursor, use) });
    } while (cursor.at('when'));
  }
  cursor.expect('end');
  return handlers.length > 0 ? [{ kind: 'block', action, handlers }] : action;
}

function parseStatements(cursor: Cursor, use: ProcedureUse): ActionStatement[] {
  const statements: ActionStatement[] = [];
  cursor.enter();
  while (!BLOCK_ENDS.includes(cursor.token.key)) {
    for (const statement of parseActionStatement(cursor, use)) statements.push(statement);
    if (!cursor.at('end')) cursor.expect(';');
  }
  cursor.leave();
  return statements;
}

function parseActionStatement(cursor: Cursor, use: ProcedureUse): readonly ActionStatement[] {
  cursor.refuse(LACKING, 'an action with');
  if (cursor.at('begin')) return parseBlock(cursor, use);
  if (cursor.accept('null')) return [];
  if (cursor.accept('if')) return [parseIf(cursor, use)];
  if (cursor.accept('raise')) return [parseRaise(cursor)];
  if (cursor.accept('signal')) return [parseSignal(cursor)];
  if (cursor.accept('return')) return [parseReturn(cursor)];
  if (use === 'do')
    return [cursor.accept('execute') ? { kind: 'execute', text: cursor.expression() } : parseCommand(cursor)];
  if (cursor.at('perform') || cursor.at('select')) return [{ kind: 'perform', query: parsePerform(cursor) }];
  if (cursor.accept('set')) return cursor.list(parseSetNew);
  if (cursor.peek().key === '.') return [parseSetNew(cursor)];
  if (cursor.accept('call')) {
    const name = cursor.name();
    return [
      { kind: 'callStatement', name, args: cursor.parenthesized(() => (cursor.at(')') ? [] : cursor.expressions())) },
    ];
  }
  cursor.refuse(['merge', 'execute'], 'an action with');
  if (!['insert', 'update', 'delete', 'with'].includes(cursor.token.key))
    throw cursor.unexpected('INSERT, UPDATE, DELETE, SET, SIGNAL or CALL');
  const statement = parseDataStatement(cursor);
  if (statement.kind === 'merge') throw unsupported('an action with MERGE');
  return [statement.kind === 'query' ? { kind: 'perform', query: statement } : statement];
}

function parseReturn(cursor: Cursor): ActionStatement {
  if (!cursor.accept('coalesce', '('))
    return compact({ kind: 'return', row: cursor.acceptOneOf(['new', 'old', 'null']) });
  const isNewFirst = cursor.expectOneOf(['new', 'old']) === 'new';
  cursor.expect(',', isNewFirst ? 'old' : 'new', ')');
  // Without a row, RETURN gives NEW if there is one.
  if (isNewFirst) return { kind: 'return' };
  const condition: Expression = {
    kind: 'isDistinct',
    left: { kind: 'column', name: 'old' },
    right: { kind: 'null' },
    negated: false,
  };
  return {
    kind: 'if',
    branches: [{ condition, action: [{ kind: 'return', row: 'old' }] }],
    otherwise: [{ kind: 'return', row: 'new' }],
  };
}

/** PERFORM is another spelling of SELECT. */
function parsePerform(cursor: Cursor): Query {
  cursor.token = { ...cursor.token, key: 'select' };
  return cursor.query();
}

function parseCommand(cursor: Cursor): ActionStatement {
  const { key, start, end } = cursor.token;
  const isQuery = key === 'perform' || key === 'select';
  if (isQuery) parsePerform(cursor);
  else cursor.grammar.statement(cursor);
  const verb = isQuery ? 'SELECT' : cursor.text.slice(start, end);
  return { kind: 'command', sql: verb + cursor.text.slice(end, cursor.consumedEnd) };
}

function parseIf(cursor: Cursor, use: ProcedureUse): ActionStatement {
  const branches = [];
  do {
    const condition = cursor.expression();
    cursor.expect('then');
    branches.push({ condition, action: parseStatements(cursor, use) });
  } while (cursor.acceptOneOf(['elsif', 'elseif']));
  const otherwise = cursor.accept('else') ? parseStatements(cursor, use) : [];
  cursor.expect('end', 'if');
  return { kind: 'if', branches, otherwise };
}

function parseSetNew(cursor: Cursor): SetNew {
  const row = cursor.name();
  cursor.expect('.');
  const column = cursor.label();
  cursor.accept(':');
  cursor.expect('=');
  return { kind: 'setNew', row, column, value: cursor.expression() };
}

function parseSqlState(cursor: Cursor): string {
  const token = cursor.token;
  const sqlState = cursor.string();
  if (/^(?!00)[\dA-Z]{5}$/.test(sqlState)) return sqlState;
  throw cursor.error("an error's SQLSTATE is five digits or capital letters, and does not start with 00", token);
}

function parseConditionCode(cursor: Cursor): string {
  if (cursor.accept('sqlstate') || /^[\dA-Z]{5}$/.test(cursor.token.value)) return parseSqlState(cursor);
  const token = cursor.advance();
  const code = CONDITION_CODES.get(token.value);
  if (code === undefined)
    throw cursor.error(
      `unrecognized exception condition "${token.value}". Write SQLSTATE and its code.`,
      token,
      '42704',
    );
  return code;
}

function parseSignal(cursor: Cursor): Signal {
  cursor.expect('sqlstate');
  cursor.accept('value');
  const signal: Draft<Signal> = { kind: 'signal', sqlState: parseSqlState(cursor) };
  if (cursor.accept('set')) cursor.list(() => parseSignalOption(cursor, signal));
  return signal;
}

function parseSignalOption(cursor: Cursor, signal: Draft<Signal>): void {
  const option = cursor.expectOneOf(['message_text', 'message', 'detail', 'hint', 'errcode']);
  cursor.expect('=');
  if (option === 'errcode') signal.sqlState = parseConditionCode(cursor);
  else signal[option === 'message_text' ? 'message' : option] = cursor.expression();
}

/** Each % of the format takes the next argument. */
function parseMessage(cursor: Cursor): Expression {
  const format = cursor.string();
  if (format === '%' && cursor.accept(',')) return cursor.expression();
  const pieces = format
    .split(/(%%?)/)
    .filter(Boolean)
    .map((piece): Expression => {
      if (piece !== '%') return { kind: 'string', value: piece === '%%' ? '%' : piece };
      if (!cursor.accept(',')) throw cursor.error('too few parameters specified for RAISE');
      const text: Expression = { kind: 'cast', operand: cursor.expression(), type: { name: 'text', modifiers: [] } };
      return call('coalesce', [text, { kind: 'string', value: '<NULL>' }]);
    });
  return pieces.length > 1 ? call('concat', pieces) : (pieces[0] ?? { kind: 'string', value: '' });
}

function parseRaise(cursor: Cursor): ActionStatement {
  if (cursor.at(';')) return { kind: 'reraise' };
  const level = cursor.acceptOneOf(['exception', 'debug', 'log', 'info', 'notice', 'warning']) ?? 'exception';
  const signal: Draft<Signal> = { kind: 'signal', sqlState: RAISE_EXCEPTION };
  if (cursor.token.type === 'string') signal.message = parseMessage(cursor);
  else if (!cursor.at('using')) signal.sqlState = parseConditionCode(cursor);
  if (cursor.accept('using')) cursor.list(() => parseSignalOption(cursor, signal));
  return level === 'exception'
    ? signal
    : { kind: 'notice', message: signal.message ?? { kind: 'string', value: signal.sqlState } };
}
