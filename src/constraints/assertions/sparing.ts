/** Which offenders of a NOT VALID rule are new, or worse than they were. */
import { ZERO } from '../../incremental/summaries/measures.js';
import { makeTimestamp } from '../../values/calendar.js';
import { Decimal } from '../../values/decimal.js';
import type { Integer } from '../../values/integer.js';
import { Interval } from '../../values/interval.js';
import type { SqlType, Value } from '../../values/types.js';
import { normalText } from './offences.js';
import type { Violation } from './refusal.js';

/** On one scale for all the types that a column can be changed between. Undefined if it is not finite. */
function quantityOf(type: SqlType, value: Value): Decimal | undefined {
  if (value instanceof Decimal) return value;
  const number =
    value instanceof Interval
      ? value.span()
      : type.kind === 'date'
        ? makeTimestamp(value as number, 0)
        : (value as Integer);
  if (typeof number === 'bigint') return Decimal.fromInteger(number);
  return Number.isFinite(number) ? Decimal.fromDoubleExact(number) : undefined;
}

interface Standing {
  readonly violation: Violation;
  /** Equal if it is the same offender, computed from the same. */
  readonly identity: string;
  /** How far apart the sides of its comparison are. Undefined if that is infinite. */
  readonly gap: Decimal | undefined;
}

function standingOf(violation: Violation, knowsKeys: boolean): Standing {
  const { part, row } = violation;
  const { key, basis, sides } = part.offence!;
  const texts = [...(knowsKeys ? key : []), ...basis].map((at) => normalText(part.outputs[at].type, row[at]));
  // The padded row of an outer join need not meet that join's comparison, and then has no sides.
  const [left, right] =
    sides.some((at) => row[at] === null) || sides.length === 0
      ? [ZERO, ZERO]
      : sides.map((at) => quantityOf(part.outputs[at].type, row[at]));
  return {
    violation,
    identity: JSON.stringify([part.origin, part.isFailure, texts]),
    gap: left && right && left.subtract(right).abs(),
  };
}

function byGap({ gap: a }: Standing, { gap: b }: Standing): number {
  return a && b ? a.compare(b) : Number(!a) - Number(!b);
}

/**
 * Those of `after` that none of `before` excuses. Unless it `knowsKeys`, which a rewritten table may have changed, they are
 * told apart only by what they are computed from.
 */
export function unspared(after: readonly Violation[], before: readonly Violation[], knowsKeys = true): Violation[] {
  if (after.length === 0 || before.length === 0) return [...after];
  const excuses = new Map<string, Standing[]>();
  for (const standing of before.map((each) => standingOf(each, knowsKeys)).sort(byGap)) {
    const others = excuses.get(standing.identity);
    if (others) others.push(standing);
    else excuses.set(standing.identity, [standing]);
  }
  const worstFirst = after.map((each) => standingOf(each, knowsKeys)).sort((a, b) => byGap(b, a));
  return worstFirst.flatMap((standing) => {
    const old = excuses.get(standing.identity);
    if (!old?.length || byGap(standing, old.at(-1)!) > 0) return standing.violation;
    old.pop();
    return [];
  });
}
