/** Telling whether rows are the very same. */
import { identical } from './compare.js';
import { type Row, type Value, SqlArray, SqlRange, SqlRecord } from './types.js';

export function sameAt(a: Row, b: Row, positions: readonly number[]): boolean {
  for (let i = 0; i < positions.length; i++) if (!identical(a[positions[i]], b[positions[i]])) return false;
  return true;
}

export function sameRow(a: Row, b: Row): boolean {
  for (let i = 0; i < a.length; i++) if (!identical(a[i], b[i])) return false;
  return true;
}

function valueText(value: Value): string {
  if (typeof value === 'string') return `${value.length}'${value}`;
  if (value === null || typeof value !== 'object') return Object.is(value, -0) ? '-0' : String(value);
  if (value instanceof Uint8Array) return Buffer.from(value).toString('hex');
  const parts: (Value | Row)[] = Object.values(value);
  const isContainer = value instanceof SqlArray || value instanceof SqlRecord || value instanceof SqlRange;
  return isContainer ? parts.map((part) => `(${rowText([part].flat())})`).join('') : parts.join('/');
}

/** The same for two rows of one shape exactly when their values are identical. */
export function rowText(row: Row): string {
  let text = '';
  for (let i = 0; i < row.length; i++) text += i === 0 ? valueText(row[i]) : `,${valueText(row[i])}`;
  return text;
}
