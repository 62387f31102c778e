/** Runs a statement of the user's. Its values come as text, so that no digit is lost on the way out. */
import { readable } from '../base/qualified-names.js';
import { type Text, type TextConnection, NO_TEXT_PARAMETERS } from '../database/backend.js';
import type { Field } from '../index.js';
import { parseStatement } from '../sql/parser.js';
import { toJavaScript } from '../values/javascript.js';
import { textParser } from '../values/text-form.js';
import { typeName } from '../values/type-names.js';
import type { Attribute, SqlType, TypeKind } from '../values/types.js';
import type { Statement } from './statements.js';

export interface Outcome {
  readonly fields: readonly Field[];
  readonly rows: Iterable<unknown[]> | AsyncIterable<unknown[]>;
  /** For INSERT, UPDATE and DELETE. */
  readonly written?: number;
}

const QUERY_VERBS = ['select', 'values', 'table', 'with', '('];
const WRITE_VERBS = ['insert', 'update', 'delete', 'merge'];
/** These are shown as a program gets them, which loses nothing. */
const CONVERTED: readonly TypeKind[] = ['boolean', 'smallint', 'integer', 'bigint', 'real', 'double', 'interval'];

function isWrite({ verb, text }: Statement): boolean {
  try {
    return WRITE_VERBS.includes(verb === 'with' ? parseStatement(text).kind : verb);
  } catch {
    // Running it reports the fault.
    return false;
  }
}

export function isQuery(statement: Statement): boolean {
  return QUERY_VERBS.includes(statement.verb) && !isWrite(statement);
}

function converterOf(type: SqlType): (text: string) => unknown {
  if (!CONVERTED.includes(type.kind)) return (text) => text;
  const [parse, convert] = [textParser(type), toJavaScript(type)];
  return convert ? (text) => convert(parse(text)) : parse;
}

function shapeOf(columns: readonly Attribute[]): { fields: Field[]; valuesOf(row: readonly Text[]): unknown[] } {
  const converters = columns.map(({ type }) => converterOf(type));
  return {
    fields: columns.map(({ name, type }) => ({ name, type: readable(typeName(type)) })),
    valuesOf: (row) => row.map((text, i) => (text === null ? null : converters[i](text))),
  };
}

/** Undefined if it has no columns, like SELECT INTO. */
async function stream(connection: TextConnection, query: string): Promise<Outcome | undefined> {
  // A transaction takes up the schema changes of others when it runs a statement, and describing one is not that.
  if (connection.state.inTransaction) await connection.query('SELECT');
  const { columns } = await connection.describe(query, []);
  if (!columns?.length) return undefined;
  const { fields, valuesOf } = shapeOf(columns);
  const texts = connection.iterateText(query, NO_TEXT_PARAMETERS);
  // A query that writes or locks does so now, while a conflict can still have it run again.
  const first = await texts.next();
  async function* rows(): AsyncGenerator<unknown[]> {
    try {
      for (let next = first; !next.done; next = await texts.next()) yield valuesOf(next.value);
    } finally {
      await texts.return?.();
    }
  }
  return { fields, rows: rows() };
}

export async function execute(connection: TextConnection, statement: Statement): Promise<Outcome> {
  const streamed = isQuery(statement) && (await stream(connection, statement.text));
  if (streamed) return streamed;
  const { columns = [], rows, rowCount } = await connection.queryText(statement.text, NO_TEXT_PARAMETERS);
  const { fields, valuesOf } = shapeOf(columns);
  return { fields, rows: rows.map(valuesOf), written: isWrite(statement) ? rowCount : undefined };
}
