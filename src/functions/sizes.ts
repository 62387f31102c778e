/** Numbers of bytes as people write them, such as '10 MB'. */

import { Decimal } from '../values/decimal.js';
import { type Integer, checkBigint } from '../values/integer.js';
import { excerpt } from '../values/text.js';
import { BIGINT, NUMERIC, TEXT } from '../values/types.js';
import { type Overload, define, invalidArgument } from './overload.js';

const UNITS = ['bytes', 'kB', 'MB', 'GB', 'TB', 'PB'];
/** A size moves up to the next unit once it has ten of that. */
const LIMIT = 10_240n;
const SIZE = /^\s*([+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?)\s*([a-z]+\s*)?$/;

function formatSize(size: Decimal): string {
  const bytes = BigInt(size.abs().units) / 10n ** BigInt(size.scale);
  if (bytes < LIMIT) return `${size.toString()} ${UNITS[0]}`;
  const rounded = (unit: number): bigint => ((bytes >> BigInt(10 * unit - 1)) + 1n) / 2n;
  let unit = 1;
  while (unit < UNITS.length - 1 && rounded(unit) >= LIMIT) unit++;
  return `${size.units < 0 ? '-' : ''}${rounded(unit)} ${UNITS[unit]}`;
}

function parseSize(text: string): Integer {
  const [, amount, name = UNITS[0]] = SIZE.exec(text.toLowerCase()) ?? [];
  const number = amount === undefined ? undefined : Decimal.parse(amount);
  const unit = UNITS.findIndex((each) => each.toLowerCase() === name.trim());
  if (!number || unit < 0)
    throw invalidArgument(`invalid size: ${excerpt(text)}. Write a number and one of ${UNITS.join(', ')}.`);
  return checkBigint(number.multiply(Decimal.fromInteger(1024 ** unit)).round(0).units);
}

export function sizeFunctions(): Overload[] {
  return [define('pg_size_pretty', [NUMERIC], TEXT, formatSize), define('pg_size_bytes', [TEXT], BIGINT, parseSize)];
}
