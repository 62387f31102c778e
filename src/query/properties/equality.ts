/** When values that compare as equal are the very same. */
import { hasIdentityEquality } from '../../values/compare.js';
import { type SqlType, innerTypes } from '../../values/types.js';
import type { Expr, SlotAllocator } from '../plan.js';

const FAMILIES: Partial<Record<SqlType['kind'], string>> = {
  smallint: 'integer',
  bigint: 'integer',
  real: 'double',
  varchar: 'text',
  unknown: 'text',
  timestamptz: 'timestamp',
};

/** Types of one domain have the same representation, equality, order and key encoding. */
export function domainOf(type: SqlType): string {
  const { kind, collation } = type;
  const inner = innerTypes(type);
  const family = inner.length > 0 ? `${kind}<${inner.map(domainOf).join()}>` : (FAMILIES[kind] ?? kind);
  return collation === undefined ? family : `${family} ${collation}`;
}

/** True if a value of one type that equals a value of the other is the very same value. */
export function interchangeable(a: SqlType, b: SqlType, as: SqlType): boolean {
  if (!hasIdentityEquality(a) || !hasIdentityEquality(b) || as.collation === 'nocase') return false;
  const [ofA, ofB, ofAs] = [a, b, as].map(innerTypes);
  if (ofA.length > 0)
    return (
      ofA.length === ofB.length &&
      ofA.length === ofAs.length &&
      ofA.every((inner, i) => interchangeable(inner, ofB[i], ofAs[i]))
    );
  if (a.kind === 'numeric' || b.kind === 'numeric') return (a.scale ?? 0) === (b.scale ?? 0);
  if (a.kind === 'char' || b.kind === 'char') return a.kind === b.kind && a.length === b.length;
  return as.kind !== 'char';
}

/** A read of a slot has the type that its context asks for; the slot still has the column's modifiers. */
export function declaredType(slots: SlotAllocator, value: Expr): SqlType {
  return value.kind === 'slot' ? slots.types[value.slot] : value.type;
}

/** The type to store a value in: with its column's modifiers, and the collation and padding that it is read with. */
export function storedType(slots: SlotAllocator, value: Expr): SqlType {
  return { ...declaredType(slots, value), collation: value.type.collation };
}
