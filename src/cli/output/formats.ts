/** Rows as a table, CSV or JSON, a piece at a time. */
import type { Field } from '../../index.js';
import { guard } from '../formula-guard.js';
import { TextTable, tableCells } from './table.js';
import { counted, valueText } from './text.js';

export interface FormatOptions {
  format: 'table' | 'csv' | 'json';
  raw?: boolean;
  null?: string;
}

/** Each call returns the text to write next. Values of JSON columns come as their text. */
export interface OutputStyle {
  row(values: readonly unknown[]): string;
  end(): string;
}

/** A table's widths are taken from this much of its start. */
const SAMPLE_ROWS = 1000;
const SAMPLE_CHARACTERS = 1_000_000;

function tableFormat(fields: readonly Field[]): OutputStyle {
  const numeric = fields.map(({ type }) => /^(smallint|integer|bigint|numeric|real|double precision)$/.test(type));
  const names = fields.map(({ name }) => name);
  const sample: string[][] = [];
  let layout: TextTable | undefined;
  let count = 0;
  let characters = 0;
  const start = (): string => {
    layout = new TextTable(names, sample, numeric);
    return [layout.heading(), ...sample.map((cells) => layout!.line(cells)), ''].join('\n');
  };
  return {
    row(values) {
      count++;
      const cells = tableCells(values);
      if (layout) return `${layout.line(cells)}\n`;
      for (const cell of cells) characters += cell.length;
      return sample.push(cells) < SAMPLE_ROWS && characters < SAMPLE_CHARACTERS ? '' : start();
    },
    end: () => `${layout ? '' : start()}(${counted(count, 'row')})\n`,
  };
}

function csvFormat(fields: readonly Field[], { raw, null: nullText = '' }: FormatOptions): OutputStyle {
  // A semicolon or tab splits cells in some spreadsheets, which would let a formula start in mid-text.
  const quote = (text: string): string =>
    text === '' || text === nullText || /[",;\t\r\n]|^\s|\s$/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
  const textCell = (text: string): string => quote(raw ? text : guard(text));
  const holdsText = fields.map(({ type }) => /^(text|character|unknown)/.test(type));
  let header = `${fields.map(({ name }) => textCell(name)).join(',')}\n`;
  return {
    row(values) {
      const cells = values.map((value, i) =>
        value === null ? nullText : holdsText[i] ? textCell(value as string) : quote(valueText(value)),
      );
      const text = `${header}${cells.join(',')}\n`;
      header = '';
      return text;
    },
    end: () => header,
  };
}

function jsonValue(value: unknown, type: string): string {
  if (value === null || typeof value === 'boolean' || Number.isFinite(value)) return valueText(value ?? 'null');
  const text = valueText(value);
  if (type === 'json' || type === 'jsonb') return text;
  const isInstant = type === 'timestamp with time zone';
  return JSON.stringify(isInstant ? text.replace(/^([\d-]{10}) (.*)\+00$/, '$1T$2Z') : text);
}

function jsonFormat(fields: readonly Field[]): OutputStyle {
  // A reader would keep only one of two members with the same name.
  const given = new Set(fields.map(({ name }) => name));
  const used = new Set<string>();
  const keys = fields.map(({ name }) => {
    let key = name;
    for (let number = 2; used.has(key) || (key !== name && given.has(key)); number++) key = `${name}_${number}`;
    used.add(key);
    return `${JSON.stringify(key)}:`;
  });
  let count = 0;
  return {
    row: (values) =>
      `${count++ === 0 ? '[' : ','}\n{${values.map((value, i) => keys[i] + jsonValue(value, fields[i].type)).join(',')}}`,
    end: () => (count === 0 ? '[]\n' : '\n]\n'),
  };
}

export function rowFormat(fields: readonly Field[], options: FormatOptions): OutputStyle {
  if (options.format === 'csv') return csvFormat(fields, options);
  return options.format === 'json' ? jsonFormat(fields) : tableFormat(fields);
}
