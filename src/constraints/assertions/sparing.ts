/** Which offenders of a NOT VALID rule are new, or worse than they were. */
import { ZERO } from '../../incremental/summaries/measures.js';
import { Decimal } from '../../values/decimal.js';
import type { Integer } from '../../values/integer.js';
import { Interval } from '../../values/interval.js';
import { isNumber } from '../../values/number-kinds.js';
import { lowerAscii } from '../../values/text.js';
import type { SqlType, Value } from '../../values/types.js';
import { midnightOf, normalText } from '../normal-text.js';
import type { RuleMeaning, RulePart, Violation } from './parts.js';

/** A place on the line of values, or a distance along it. Any difference in `infinities` outweighs one in `finite`. */
interface Quantity {
  /** As values are ordered: -1 for -Infinity, 1 for Infinity, and 2 for NaN. */
  readonly infinities: number;
  readonly finite: Decimal;
}

const NO_GAP: Quantity = { infinities: 0, finite: ZERO };

/** On one scale for all the types that a column can be changed between. */
function quantityOf(type: SqlType, value: Value): Quantity {
  if (value instanceof Decimal) return { infinities: 0, finite: value };
  const number =
    value instanceof Interval ? value.span() : type.kind === 'date' ? midnightOf(value as number) : (value as Integer);
  if (typeof number === 'bigint') return { infinities: 0, finite: Decimal.fromInteger(number) };
  if (Number.isFinite(number)) return { infinities: 0, finite: Decimal.fromDoubleExact(number) };
  return { infinities: Number.isNaN(number) ? 2 : Math.sign(number), finite: ZERO };
}

function compareQuantities(a: Quantity, b: Quantity): number {
  return a.infinities - b.infinities || a.finite.compare(b.finite);
}

function gapBetween(sides: readonly Quantity[]): Quantity {
  const [low, high] = sides.toSorted(compareQuantities);
  return { infinities: high.infinities - low.infinities, finite: high.finite.subtract(low.finite) };
}

interface Standing {
  readonly violation: Violation;
  /** Equal if it is the same offender, computed from the same. */
  readonly identity: string;
  /** How far apart the sides of its comparison are. */
  readonly gap: Quantity;
}

function keyNamesOf({ offence }: RulePart): string[] {
  return [...(offence?.key.keys() ?? [])].sort();
}

/** Whether two versions of a rule both spare offenders, and differ in something that is said of each part. */
function differIn(before: RuleMeaning, after: RuleMeaning, describe: (part: RulePart) => string): boolean {
  if (![before, after].every(({ parts }) => parts.some(({ offence }) => offence))) return false;
  const lacks = ({ parts }: RuleMeaning, part: RulePart): boolean =>
    !parts.some((other) => isVersionOf(part, other) && describe(other) === describe(part));
  const lost = before.parts.filter((part) => lacks(after, part));
  const gained = after.parts.filter((part) => lacks(before, part));
  // A place where it can fail may come or go with a type, while all else stays.
  return (
    [...lost, ...gained].some(({ isFailure }) => !isFailure) ||
    lost.some((part) => gained.some((other) => isVersionOf(part, other)))
  );
}

export function renamesOffenders(before: RuleMeaning, after: RuleMeaning): boolean {
  return differIn(before, after, (part) => keyNamesOf(part).join());
}

/** True if the two tell offenders, or the rows behind them, apart by different keys. */
export function isRekeyed(before: RuleMeaning, after: RuleMeaning): boolean {
  return differIn(before, after, (part) => JSON.stringify([keyNamesOf(part), part.offence?.tableKeys]));
}

/** True if only the step between the two links an offender to what it was, so that no write may lie between the states compared. */
export function breaksIdentity(before: RuleMeaning, after: RuleMeaning): boolean {
  return isRekeyed(before, after) || differIn(before, after, ({ offence }) => offence!.types);
}

/** True if the keys that a part shares with a later version of it are enough to tell the offenders of one of them apart. */
export function isRecognisable(part: RulePart, { parts }: RuleMeaning): boolean {
  const covers = (a: RulePart, b: RulePart): boolean =>
    keyNamesOf(b).length > 0 ? keyNamesOf(b).every((name) => a.offence?.key.has(name)) : keyNamesOf(a).length === 0;
  return parts.some((later) => isVersionOf(part, later) && (covers(later, part) || covers(part, later)));
}

function isVersionOf(one: RulePart, other: RulePart): boolean {
  return one.origin === other.origin && one.offence?.site?.tables === other.offence?.site?.tables;
}

/** For each part, the outputs that identify an offender on both sides of any schema change. */
function commonOutputs(
  violations: readonly Violation[],
  between: Interlude,
): Map<RulePart, (readonly [at: number, isCaseless: boolean])[]> {
  const parts = [...new Set(violations.map(({ part }) => part))];
  const outputsOf = (part: RulePart): (readonly [number, boolean])[] => {
    const { key, basis } = part.offence!;
    const versions = parts.filter((other) => isVersionOf(part, other));
    // Any of a group's spellings may stand for it.
    const isCaseless = (name: string): boolean =>
      name.startsWith('group') &&
      versions.some(({ outputs, offence }) => outputs[offence!.key.get(name)!]?.type.collation === 'nocase');
    const keys = keyNamesOf(part)
      .filter((name) => between === 'writes' || versions.every(({ offence }) => offence!.key.has(name)))
      .map((name) => [key.get(name)!, isCaseless(name)] as const);
    return between === 'keys' ? keys : [...keys, ...basis.map((at) => [at, false] as const)];
  };
  return new Map(parts.map((part) => [part, outputsOf(part)]));
}

function standingOf(
  violation: Violation,
  outputs: readonly (readonly [number, boolean])[],
  between: Interlude,
): Standing {
  const { part, row } = violation;
  const { sides, site, reading } = part.offence!;
  // IS DISTINCT FROM holds of a NULL, which is at no distance from the other side. So neither may change.
  const hasGap = sides.length > 0 && sides.every((at) => row[at] !== null);
  const textOf = (at: number, isCaseless = false): string | null => {
    const text = normalText(part.outputs[at].type, row[at], reading);
    return isCaseless && text !== null ? lowerAscii(text) : text;
  };
  const texts = [...outputs.map((each) => textOf(...each)), ...(hasGap ? [] : sides).map((at) => textOf(at))];
  // A distance in time says nothing of one between numbers.
  const unit = hasGap && isNumber(part.outputs[sides[0]].type);
  return {
    violation,
    identity: JSON.stringify([part.origin, site?.tables, between === 'keys' || site?.columns, texts, unit]),
    gap: hasGap ? gapBetween(sides.map((at) => quantityOf(part.outputs[at].type, row[at]))) : NO_GAP,
  };
}

function byGap({ gap: a }: Standing, { gap: b }: Standing): number {
  return compareQuantities(a, b);
}

/** What lies between two states. All but 'writes' are one schema step. If it changes keys, it may change the rows too. */
export type Interlude = 'writes' | 'types' | 'keys' | 'keys and rows';

/** Those of `after` that none of `before` excuses. */
export function unspared(
  after: readonly Violation[],
  before: readonly Violation[],
  between: Interlude = 'writes',
): Violation[] {
  if (after.length === 0 || before.length === 0) return [...after];
  const outputs = commonOutputs([...after, ...before], between);
  const standingIn = (violation: Violation): Standing => standingOf(violation, outputs.get(violation.part)!, between);
  const excuses = new Map<string, Standing[]>();
  for (const standing of before.map(standingIn).sort(byGap)) {
    const others = excuses.get(standing.identity);
    if (others) others.push(standing);
    else excuses.set(standing.identity, [standing]);
  }
  const worstFirst = after.map(standingIn).sort((a, b) => byGap(b, a));
  return worstFirst.flatMap((standing) => {
    const old = excuses.get(standing.identity);
    if (!old?.length || byGap(standing, old.at(-1)!) > 0) return standing.violation;
    old.pop();
    return [];
  });
}
