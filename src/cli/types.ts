/** `tenet types`: the tables as TypeScript interfaces, in the shape that Kysely takes. */
import { withExisting } from './database-file.js';
import { print } from './output/standard-output.js';
import { type Column, type Table, readTables } from './schema.js';

/** What a column gives, and what it takes where that differs. Every other type is a string both ways. */
const FORMS = new Map<string, readonly [read: string, written?: string]>([
  ['int2', ['number']],
  ['int4', ['number']],
  ['int8', ['number | bigint', 'number | bigint | string']],
  ['numeric', ['string', 'string | number | bigint']],
  ['float4', ['number']],
  ['float8', ['number']],
  ['bool', ['boolean']],
  ['bytea', ['Uint8Array']],
  ['date', ['string', 'string | Date']],
  ['timestamp', ['string', 'string | Date']],
  ['timestamptz', ['Date', 'Date | string']],
  ['json', ['Json', 'string | number | bigint | boolean | object']],
  ['jsonb', ['Json', 'string | number | bigint | boolean | object']],
]);

const JSON_TYPE = `/** A number that neither a number nor a bigint holds. */
export type JsonNumber = { readonly digits: string; valueOf(): number };
export type Json = string | number | bigint | JsonNumber | boolean | null | Json[] | { [key: string]: Json };
`;
/** Names that the output itself uses. */
const TAKEN = ['DB', 'Json', 'JsonNumber', 'Date', 'Uint8Array', 'ColumnType', 'Generated', 'GeneratedAlways'];

function key(name: string): string {
  return /^[A-Za-z_$][\w$]*$/.test(name) ? name : JSON.stringify(name);
}

function documentation(comment: string | null, indent: string): string {
  return comment ? `${indent}/** ${comment.replaceAll('*/', '*\\/').replace(/\s+/g, ' ')} */\n` : '';
}

function columnType(column: Column, imports: Set<string>): string {
  const orNull = column.nullable ? ' | null' : '';
  const labels = column.labels.map((label) => JSON.stringify(label)).join(' | ');
  const forms = labels ? [labels] : (FORMS.get(column.isArray ? column.type.slice(1) : column.type) ?? ['string']);
  const [readForm, writtenForm = readForm] = forms.map((form) => (column.isArray ? `(${form} | null)[]` : form!));
  const [read, written] = [readForm + orNull, writtenForm + orNull];
  const generic = (name: string, ...types: string[]): string => (imports.add(name), `${name}<${types.join(', ')}>`);
  if (column.computed || column.identity === 'ALWAYS') return generic('GeneratedAlways', read);
  if (read === written) return column.hasDefault ? generic('Generated', read) : read;
  return generic('ColumnType', read, column.hasDefault ? `${written} | undefined` : written, written);
}

function interfaceName(table: string, taken: Set<string>): string {
  const words =
    table
      .normalize('NFKD')
      .replace(/\p{M}/gu, '')
      .match(/[A-Za-z\d]+/g) ?? [];
  const joined = words.map((word) => word[0].toUpperCase() + word.slice(1)).join('');
  const base = /^[A-Z]/.test(joined) ? joined : `Table${joined}`;
  let name = base;
  for (let number = 2; taken.has(name); number++) name = `${base}${number}`;
  taken.add(name);
  return name;
}

function printTypes(tables: readonly Table[]): string {
  const imports = new Set<string>();
  const taken = new Set(TAKEN);
  const members: string[] = [];
  const interfaces = tables.map((table) => {
    const name = interfaceName(table.name, taken);
    members.push(`  ${key(table.name)}: ${name};\n`);
    const fields = table.columns.map(
      (column) => `${documentation(column.comment, '  ')}  ${key(column.name)}: ${columnType(column, imports)};\n`,
    );
    return `${documentation(table.comment, '')}export interface ${name} {\n${fields.join('')}}\n`;
  });
  const hasJson = tables.some(({ columns }) => columns.some(({ type }) => type.startsWith('json')));
  return [
    '// Written by `tenet types`. Run that again when the schema changes.\n',
    ...(imports.size > 0 ? [`import type { ${[...imports].sort().join(', ')} } from 'kysely';\n`] : []),
    ...(hasJson ? [JSON_TYPE] : []),
    ...interfaces,
    `export interface DB {\n${members.join('')}}\n`,
  ].join('\n');
}

export async function runTypes(file: string): Promise<void> {
  const tables = await withExisting(file, { readOnly: true }, readTables);
  await print(printTypes(tables.filter(({ name }) => !/^kysely_migration(_lock)?$/.test(name))));
}
