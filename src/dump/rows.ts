/** Rows as INSERT statements of bounded size. */
import type { Catalog } from '../catalog/catalog.js';
import type { Table } from '../catalog/definitions.js';
import { chooseName } from '../schema/names.js';
import { names, words } from '../sql/print/words.js';
import { quoteName, quoteText } from '../sql/printer.js';
import { isExactNumber } from '../values/number-kinds.js';
import { formatValue } from '../values/text-form.js';
import { formatType } from '../values/type-names.js';
import type { Row, SqlType, Value } from '../values/types.js';
import { orderedTables } from './definitions.js';
import type { DumpSource } from './source.js';

const BATCH_CHARACTERS = 256 * 1024;
/** In characters or bytes of a value. Its literal is at most three times as many bytes. */
const PART_LENGTH = 2 * 1024 * 1024;
/** Even a row of nothing but such values makes a short statement. */
const SHORT_LENGTH = 1024;

/** A line break is spelled out, since editors and version control convert those in a file. */
function quoteValue(text: string): string {
  if (!/[\r\n]/.test(text)) return quoteText(text);
  return `E${quoteText(text.replaceAll('\\', '\\\\').replaceAll('\r', '\\r').replaceAll('\n', '\\n'))}`;
}

/** Quoted text reaches every type through its own parser, which is what keeps -0, NaN and a numeric's scale. */
function literal(type: SqlType, value: Value): string {
  if (value === null) return 'NULL';
  if (type.kind === 'boolean') return value ? 'TRUE' : 'FALSE';
  const text = formatValue(type, value);
  return isExactNumber(type) && /^-?\d/.test(text) ? text : quoteValue(text);
}

function contentOf(type: SqlType, value: Value): string | Uint8Array {
  if (typeof value === 'string' || value instanceof Uint8Array) return value;
  return value !== null && type.kind === 'numeric' ? formatValue(type, value) : '';
}

function* partsOf(type: SqlType, content: string | Uint8Array): Iterable<string> {
  for (let start = 0, end; start < content.length; start = end) {
    end = start + PART_LENGTH;
    if (typeof content !== 'string') {
      yield literal(type, content.subarray(start, end));
      continue;
    }
    const splitsPair = (content.codePointAt(end - 1) ?? 0) > 0xffff;
    if (splitsPair) end++;
    yield quoteValue(content.slice(start, end));
  }
}

/** A row too large for one statement goes through a scratch table, part by part. */
function* printLargeRow(catalog: Catalog, insert: string, types: readonly SqlType[], values: Row): Iterable<string> {
  const isTaken = (name: string): boolean => !!(catalog.relation(name) ?? catalog.named('domain', name));
  const scratch = chooseName('tenet_dump', [], 'parts', isTaken);
  yield `CREATE TABLE ${scratch} (part integer, characters text, bytes bytea)`;
  const items: string[] = [];
  let count = 0;
  for (const [i, type] of types.entries()) {
    const content = contentOf(type, values[i]);
    if (content.length <= SHORT_LENGTH) {
      items.push(literal(type, values[i]));
      continue;
    }
    const column = typeof content === 'string' ? 'characters' : 'bytes';
    const reads: string[] = [];
    for (const part of partsOf(type, content)) {
      yield `INSERT INTO ${scratch} (part, ${column}) VALUES (${++count}, ${part})`;
      reads.push(`(SELECT ${column} FROM ${scratch} WHERE part = ${count})`);
    }
    items.push(`CAST(${reads.join(' || ')} AS ${formatType(type)})`);
  }
  yield `${insert}\n(${items.join(', ')})`;
  yield `DROP TABLE ${scratch}`;
}

function* printTableRows(catalog: Catalog, table: Table, rows: Iterable<Row>): Iterable<string> {
  const positions = table.columns.flatMap((column, i) => (column.hidden || column.generated ? [] : i));
  const columns = positions.map((i) => table.columns[i]);
  const types = columns.map((column) => column.type);
  const target = `INSERT INTO ${quoteName(table.name)}`;
  const overriding = columns.some((column) => column.identity?.always) && 'OVERRIDING SYSTEM VALUE';
  const insert = words(target, `(${names(columns.map((column) => column.name))})`, overriding, 'VALUES');
  let batch: string[] = [];
  let characters = 0;
  function* flush(): Iterable<string> {
    if (batch.length > 0) yield `${insert}\n${batch.join(',\n')}`;
    batch = [];
    characters = 0;
  }
  for (const row of rows) {
    const values = positions.map((i) => row[i]);
    if (values.length === 0) {
      yield `${target} DEFAULT VALUES`;
    } else if (types.reduce((sum, type, i) => sum + contentOf(type, values[i]).length, 0) > PART_LENGTH) {
      yield* flush();
      yield* printLargeRow(catalog, insert, types, values);
    } else {
      const text = `(${types.map((type, i) => literal(type, values[i])).join(', ')})`;
      batch.push(text);
      characters += text.length;
      if (characters >= BATCH_CHARACTERS) yield* flush();
    }
  }
  yield* flush();
}

/** `catalog` describes the tables as the script creates them, with the columns where the source has them. */
export function* printRows(catalog: Catalog, source: DumpSource): Iterable<string> {
  for (const table of orderedTables(catalog)) {
    yield* printTableRows(catalog, table, source.rows(source.catalog.get('table', table.id)));
  }
}
