/** The two families of numbers. */
import type { SqlType } from './types.js';

const FLOATS: readonly SqlType['kind'][] = ['real', 'double'];
const EXACT_NUMBERS: readonly SqlType['kind'][] = ['smallint', 'integer', 'bigint', 'numeric'];

export function isFloat({ kind }: SqlType): boolean {
  return FLOATS.includes(kind);
}

export function isExactNumber({ kind }: SqlType): boolean {
  return EXACT_NUMBERS.includes(kind);
}

export function isNumber(type: SqlType): boolean {
  return isFloat(type) || isExactNumber(type);
}
