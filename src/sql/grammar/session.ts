/** The statements that concern a connection: settings, maintenance, DO and COPY. */
import { DatabaseError, unsupported } from '../../base/errors.js';
import type { Statement } from '../ast-schema.js';
import type { CopyFormat, Maintenance } from '../ast-session.js';
import { quoteName } from '../quote.js';
import { type Cursor, compact } from './cursor.js';
import { parseObjectName, parseOptionalNameList } from './names.js';
import { parseModes, parseSetTransaction } from './transaction.js';
import { parseTypeName } from './type-name.js';
import { parseDataStatement } from './write.js';

const SPELLED_OUT = {
  'time zone': 'timezone',
  'transaction isolation level': 'transaction_isolation',
  names: 'client_encoding',
  schema: 'search_path',
};
const COPY_OPTIONS = [
  'format',
  'binary',
  'csv',
  'delimiter',
  'null',
  'quote',
  'escape',
  'header',
  'freeze',
  'encoding',
] as const;

function parseSettingName(cursor: Cursor): string {
  const phrase =
    cursor.peek().key === '.'
      ? undefined
      : cursor.acceptOneOf(Object.keys(SPELLED_OUT) as (keyof typeof SPELLED_OUT)[]);
  if (phrase) return SPELLED_OUT[phrase];
  cursor.refuse(['session authorization', 'role'], 'having roles, as in');
  let name = cursor.label();
  while (cursor.accept('.')) name += `.${cursor.label()}`;
  return name.toLowerCase();
}

function parseSettingValue(cursor: Cursor, name: string): string {
  if (name === 'timezone' && cursor.accept('interval')) {
    const offset = cursor.string();
    cursor.accept('hour', 'to', 'minute');
    return offset;
  }
  const sign = cursor.acceptOneOf(['-', '+']) ?? '';
  if (!['word', 'quotedName', 'string', 'number'].includes(cursor.token.type)) throw cursor.unexpected('a value');
  const { value } = cursor.advance();
  return name === 'search_path' ? quoteName(value) : sign + value;
}

/** A connection never leaves the role that it started with, so going back to it always succeeds. */
const RESET_ROLE: Statement = { kind: 'set', settings: [{ name: 'role', value: null }], isLocal: false };

export function parseSet(cursor: Cursor): Statement {
  if (cursor.acceptOneOf(['role none', 'role to default', 'session authorization default'])) return RESET_ROLE;
  const ofTransaction = parseSetTransaction(cursor);
  if (ofTransaction) return ofTransaction;
  if (cursor.accept('session', 'characteristics')) {
    cursor.expect('as', 'transaction');
    const { isolation, readOnly } = parseModes(cursor);
    const settings = [
      ...(isolation ? [{ name: 'default_transaction_isolation', value: isolation }] : []),
      ...(readOnly === undefined ? [] : [{ name: 'default_transaction_read_only', value: readOnly ? 'on' : 'off' }]),
    ];
    if (settings.length === 0) throw cursor.unexpected('ISOLATION LEVEL, READ ONLY or READ WRITE');
    return { kind: 'set', settings, isLocal: false };
  }
  const isLocal = !cursor.at('session', 'authorization') && cursor.acceptOneOf(['local', 'session']) === 'local';
  const name = parseSettingName(cursor);
  if (!cursor.acceptOneOf(['to', '=']) && !Object.values(SPELLED_OUT).includes(name))
    throw cursor.unexpected('TO or "="');
  const isDefault = cursor.accept('default') || (name === 'timezone' && cursor.accept('local'));
  return {
    kind: 'set',
    settings: [{ name, value: isDefault ? null : cursor.list(() => parseSettingValue(cursor, name)).join(', ') }],
    isLocal,
  };
}

export function parseReset(cursor: Cursor): Statement {
  if (cursor.peek().key !== '.' && cursor.acceptOneOf(['role', 'session authorization'])) return RESET_ROLE;
  return { kind: 'set', settings: [{ name: parseSettingName(cursor), value: null }], isLocal: false };
}

export function parseShow(cursor: Cursor): Statement {
  return { kind: 'show', name: parseSettingName(cursor) };
}

export function parseDiscard(cursor: Cursor): Statement {
  return {
    kind: 'discard',
    what: cursor.accept('temporary') ? 'temp' : cursor.expectOneOf(['all', 'temp', 'plans', 'sequences']),
  };
}

export function parsePrepare(cursor: Cursor): Statement {
  if (cursor.at('transaction') && cursor.peek().type === 'string') throw unsupported('PREPARE TRANSACTION');
  const name = cursor.name();
  const types = cursor.at('(') ? cursor.parenthesizedList(parseTypeName) : [];
  cursor.expect('as');
  return { kind: 'prepare', name, types, statement: parseDataStatement(cursor) };
}

export function parseExecute(cursor: Cursor): Statement {
  const name = cursor.name();
  return {
    kind: 'executePrepared',
    name,
    args: cursor.at('(') ? cursor.parenthesized(() => cursor.expressions()) : [],
  };
}

export function parseDeallocate(cursor: Cursor): Statement {
  cursor.accept('prepare');
  return compact({ kind: 'deallocate', name: cursor.accept('all') ? undefined : cursor.name() });
}

export function parseMaintenance(cursor: Cursor, kind: Maintenance['kind']): Statement {
  if (cursor.at('('))
    cursor.parenthesizedList(() => [cursor.label(), cursor.at(',') || cursor.at(')') || cursor.advance()]);
  while (cursor.acceptOneOf(['full', 'freeze', 'verbose', 'analyze', 'analyse']));
  const parseTable = (): string => {
    const name = parseObjectName(cursor);
    parseOptionalNameList(cursor);
    return name;
  };
  return { kind, tables: kind === 'checkpoint' || cursor.atStatementEnd() ? [] : cursor.list(parseTable) };
}

export function parseDo(cursor: Cursor): Statement {
  const parseLanguage = (): void => {
    if (cursor.accept('language') && cursor.advance().value !== 'plpgsql')
      throw unsupported('a language other than PL/pgSQL');
  };
  parseLanguage();
  const source = cursor.string();
  parseLanguage();
  return { kind: 'do', source };
}

function parseCopyFormat(cursor: Cursor): CopyFormat {
  const options: Partial<Record<(typeof COPY_OPTIONS)[number], string>> = {};
  const parseOption = (isListed: boolean): void => {
    cursor.refuse(['force', 'force_quote', 'force_null', 'force_not_null', 'where'], 'COPY with');
    const option = cursor.expectOneOf([...COPY_OPTIONS]);
    cursor.accept('as');
    const hasValue = isListed ? !cursor.at(',') && !cursor.at(')') : cursor.token.type === 'string';
    options[option] = hasValue ? cursor.advance().value : 'true';
  };
  cursor.accept('with');
  if (cursor.at('(')) cursor.parenthesizedList(() => parseOption(true));
  while (!cursor.atStatementEnd()) parseOption(false);
  if (!/^(text|csv|binary)$/i.test(options.format ?? 'text'))
    throw unsupported(`the COPY format ${options.format} (use text, csv or binary)`);
  if (!/^utf-?8$/i.test(options.encoding ?? 'utf8')) throw unsupported('COPY in an encoding other than UTF-8');
  const isCsv = options.csv !== undefined || options.format?.toLowerCase() === 'csv';
  const { delimiter = isCsv ? ',' : '\t', null: nullText = isCsv ? '' : '\\N', quote = '"', escape = quote } = options;
  if (![delimiter, quote, escape].every((text) => /^[^\r\n]$/.test(text)) || delimiter === (isCsv ? quote : '\\')) {
    throw new DatabaseError('22023', 'the delimiter, quote and escape of COPY must be single, distinct characters');
  }
  const hasHeader = !/^(false|off|0)$/i.test(options.header ?? 'off');
  const isBinary = options.binary !== undefined || options.format?.toLowerCase() === 'binary' || undefined;
  return compact({ isCsv, isBinary, delimiter, nullText, quote, escape, hasHeader });
}

export function parseCopy(cursor: Cursor): Statement {
  const { start } = cursor.token;
  const source = cursor.at('(') ? cursor.parenthesized(() => cursor.query()) : parseObjectName(cursor);
  const written = cursor.text.slice(start, cursor.consumedEnd);
  const columns = typeof source === 'string' ? parseOptionalNameList(cursor) : undefined;
  const direction = typeof source === 'string' && cursor.accept('from') ? 'from' : (cursor.expect('to'), 'to');
  if (!cursor.acceptOneOf(['stdin', 'stdout']))
    throw unsupported('COPY with a file or a program (use STDIN or STDOUT, or tenet import)');
  return compact({ kind: 'copy', direction, source, written, columns, format: parseCopyFormat(cursor) });
}
