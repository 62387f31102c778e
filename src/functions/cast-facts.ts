/** What a conversion between two types promises, as facts.ts defines it. */
import { isExactNumber, isNumber } from '../values/number-kinds.js';
import { isTextual } from '../values/text.js';
import type { SqlType, TypeKind } from '../values/types.js';
import type { FunctionFacts } from './facts.js';

/** A double holds every decimal that has no more digits than this on either side of its point. */
const DOUBLE_DIGITS = 300;

const SHORT_IN_PRINT: readonly TypeKind[] = ['boolean', 'uuid', 'date', 'time', 'timestamp', 'timestamptz', 'interval'];

export function castFacts(from: SqlType, to: SqlType): FunctionFacts {
  if (from.name !== undefined || to.name !== undefined) return {};
  // Rounding to hundreds adds more than `growth` allows for.
  if (isExactNumber(from) && isExactNumber(to))
    return { ...((to.scale ?? 0) >= 0 && { growth: 'sum' }), monotone: [1], keepsEquality: true };
  if (from.kind === 'real' && to.kind === 'double') return { total: true, growth: 'sum', keepsEquality: true };
  if (isExactNumber(from) && to.kind === 'double') {
    const digits = from.kind === 'numeric' ? (from.precision ?? Infinity) + Math.abs(from.scale ?? 0) : 0;
    return digits <= DOUBLE_DIGITS ? { total: true, keepsEquality: true } : { keepsEquality: true };
  }
  if (isNumber(from) && isNumber(to)) return { keepsEquality: true };
  if (from.kind === 'date' && to.kind.startsWith('timestamp')) return { growth: 'sum' };
  if (from.kind.startsWith('timestamp') && to.kind === 'date') return { total: true };
  if (from.kind === 'boolean' && to.kind === 'integer') return { total: true };
  const isPrintable = isNumber(from) || isTextual(from) || SHORT_IN_PRINT.includes(from.kind);
  return isPrintable && to.kind === 'text' ? { total: true } : {};
}
