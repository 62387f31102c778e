/**
 * Runs a statement so that no digit is lost on the way out.
 *
 * A TIMESTAMPTZ comes back as a Date, without its microseconds, and JSON as parsed values, with numbers rounded to
 * doubles. So the columns are looked up first, by a query that fetches no row, and those of such types are cast to
 * text. The lookup also gives the fields of a streamed result.
 */
import { type Field, type Queryable, DatabaseError } from '../index.js';
import { type Token, Lexer } from '../sql/lexer.js';
import { inDoubleQuotes } from '../sql/quote.js';
import { writeJson } from '../values/javascript.js';
import type { Statement } from './statements.js';

export interface Outcome {
  readonly fields: readonly Field[];
  readonly rows: Iterable<unknown[]> | AsyncIterable<unknown[]>;
  /** For INSERT, UPDATE and DELETE. */
  readonly written?: number;
}

const ARRAYS = { rowMode: 'array' } as const;
const QUERY_VERBS = ['select', 'values', 'table', '('];
const WRITE_VERBS = ['insert', 'update', 'delete'];

const isJson = ({ type }: Field): boolean => type === 'json' || type === 'jsonb';
const isLossy = (field: Field): boolean =>
  isJson(field) || field.type === 'timestamp with time zone' || /\[\]$|^record$/.test(field.type);

/** The tokens outside all parentheses, without the closing semicolon. Throws unless the parentheses pair up. */
function outerTokens(text: string): Token[] {
  const tokens: Token[] = [];
  const lexer = new Lexer(text);
  let depth = 0;
  let previous = '';
  for (let token = lexer.next(); token.type !== 'end' && token.key !== ';' && depth >= 0; token = lexer.next()) {
    if (token.key === ')' || token.key === ']') depth--;
    // After these, a keyword is a name.
    const isName = token.type === 'word' && ['.', 'as', 'distinct'].includes(previous);
    if (depth === 0) tokens.push(isName ? { ...token, key: '' } : token);
    if (token.key === '(' || token.key === '[') depth++;
    previous = token.key;
  }
  if (depth !== 0) throw new SyntaxError('unmatched parenthesis');
  return tokens;
}

/** The verb that follows any WITH clause. */
function mainVerb({ verb, text }: Statement): string {
  if (verb !== 'with') return verb;
  try {
    const tokens = outerTokens(text);
    return tokens.find(({ key }, i) => WRITE_VERBS.includes(key) && tokens[i - 1].key === ')')?.key ?? 'select';
  } catch {
    return verb;
  }
}

export function isQuery(statement: Statement): boolean {
  return QUERY_VERBS.includes(mainVerb(statement));
}

/** Undefined if the query is at fault. Running the statement as it was written then gives the error its true place. */
async function fieldsOf(db: Queryable, query: string): Promise<readonly Field[] | undefined> {
  try {
    return (await db.query(`SELECT * FROM (${query}\n) AS result LIMIT 0`)).fields;
  } catch (error) {
    if (error instanceof DatabaseError) return undefined;
    throw error;
  }
}

function asText(field: Field, expression: string): string {
  return isLossy(field) ? `CAST(${expression} AS text)` : expression;
}

async function streamQuery(db: Queryable, text: string): Promise<Outcome | undefined> {
  let query: string;
  try {
    query = text.slice(0, outerTokens(text).at(-1)!.end);
  } catch {
    return undefined;
  }
  const fields = await fieldsOf(db, query);
  if (!fields) return undefined;
  const names = fields.map((_, i) => `c${i}`);
  const columns = fields.map((field, i) => asText(field, names[i]));
  const exact = fields.some(isLossy) ? `SELECT ${columns.join()} FROM (${query}\n) AS result (${names.join()})` : text;
  return { fields, rows: db.iterate<unknown[]>(exact, [], ARRAYS) };
}

/** A write cannot be a subquery, so each item of its RETURNING list is looked up against the tables that it names. */
async function exactReturning(db: Queryable, text: string): Promise<{ text: string; fields: Field[] } | undefined> {
  const tokens = outerTokens(text);
  const find = (keys: string[], from: number): number =>
    tokens.findIndex(({ key }, i) => i >= from && keys.includes(key));
  const span = (from: number, to: number): string => text.slice(tokens[from].start, tokens[to - 1].end);
  const verb = find(WRITE_VERBS, 0);
  const returning = find(['returning'], verb);
  if (returning < 0) return undefined;
  const target = verb + (tokens[verb].key === 'update' ? 1 : 2);
  const afterTarget = ['(', 'set', 'using', 'where', 'returning', 'values', 'select', 'default', 'overriding', 'with'];
  let tables = span(target, find([...afterTarget, 'table'], target + 1));
  const joined = tokens[verb].key === 'insert' ? -1 : find(['from', 'using'], target);
  if (joined >= 0 && joined < returning) tables += `, ${span(joined + 1, find(['where', 'returning'], joined))}`;

  const fields: Field[] = [];
  const items: string[] = [];
  for (let from = returning + 1, to; from < tokens.length; from = to + 1) {
    to = find([','], from);
    if (to < 0) to = tokens.length;
    if (to === from || to === tokens.length - 1) return undefined;
    const item = span(from, to);
    const found = await fieldsOf(db, `${text.slice(0, tokens[verb].start)} SELECT ${item} FROM ${tables}`);
    if (!found) return undefined;
    fields.push(...found);
    if (!found.some(isLossy)) items.push(item);
    else if (!item.endsWith('*')) items.push(`(SELECT CAST(c AS text) FROM (SELECT ${item}) AS item (c))`);
    else if (new Set(found.map(({ name }) => name)).size < found.length) return undefined;
    else items.push(...found.map((field) => asText(field, item.slice(0, -1) + inDoubleQuotes(field.name))));
  }
  const exact = `${text.slice(0, tokens[returning].end)} ${items.join()}${text.slice(tokens.at(-1)!.end)}`;
  return fields.some(isLossy) ? { text: exact, fields } : undefined;
}

export async function execute(db: Queryable, statement: Statement): Promise<Outcome> {
  const verb = mainVerb(statement);
  const streamed = QUERY_VERBS.includes(verb) ? await streamQuery(db, statement.text) : undefined;
  if (streamed) return streamed;
  const isWrite = WRITE_VERBS.includes(verb) || verb === 'merge';
  // Text that cannot be taken apart is run as it is, for the engine to say what is wrong with it.
  const exact =
    isWrite && /\breturning\b/i.test(statement.text)
      ? await exactReturning(db, statement.text).catch(() => undefined)
      : undefined;
  const { fields, rows, rowCount } = await db.query(exact?.text ?? statement.text, [], ARRAYS);
  fields.forEach((field, i) => {
    if (isJson(field)) for (const row of rows) row[i] = row[i] === null ? null : writeJson(row[i]);
  });
  return { fields: exact?.fields ?? fields, rows, written: isWrite ? rowCount : undefined };
}
