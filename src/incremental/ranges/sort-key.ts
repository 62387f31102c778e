/** Several sort keys as one value, so that "comes before" is one plain comparison, with no NULLs and no directions. */
import { internalCall } from '../../query/plan-build.js';
import type { Expr, SortKey } from '../../query/plan.js';
import { isComparable } from '../../values/compare.js';
import { keyEncoder } from '../../values/key.js';
import { type Value, TEXT } from '../../values/types.js';

const SORT_KEY = 'sort key';

export function isSortKey(value: Expr): boolean {
  return value.kind === 'call' && value.callee.name === SORT_KEY;
}

export function canEncode({ type }: Expr): boolean {
  return isComparable(type) && (type.collation ?? 'nocase') === 'nocase';
}

/** Its first argument spells out the directions, so that keys in different orders are different expressions. */
export function sortKey(keys: readonly SortKey[]): Expr {
  const encoders = keys.map((key) => keyEncoder(key.value.type, key));
  const orders = keys.map(({ descending, nullsFirst }) => (descending ? 'D' : 'A') + (nullsFirst ? 'F' : 'L'));
  const args: Expr[] = [{ kind: 'constant', type: TEXT, value: orders.join('') }, ...keys.map(({ value }) => value)];
  const apply = (_orders: Value, ...values: Value[]): Value =>
    values.reduce<string>((key, value, i) => key + encoders[i](value), '');
  return internalCall(SORT_KEY, args, TEXT, apply, { strict: false });
}
