/** Gives one spelling to what SQL can say in several, so that the later steps need know only that one. */
import { compare, filtered, not } from '../../query/plan-build.js';
import { conjoin, conjuncts, hasSubquery, isNull, relabel, substitute } from '../../query/plan-walk.js';
import type { Expr, Relation, Slot, SortKey } from '../../query/plan.js';
import { negate } from '../../query/planner/conditions.js';
import { domainOf } from '../../query/properties/equality.js';
import { identityOf } from '../../query/properties/reads.js';
import { canEncode, sortKey } from '../ranges/sort-key.js';
import { type Correlation, asCorrelation, flattenJoin, splitCorrelated } from '../shapes.js';

/** `NOT (a.ends <= b.starts OR …)` becomes the conditions that it amounts to. */
export function withNegationsInside(value: Expr): Expr | false {
  if (value.kind !== 'not' || hasSubquery(value)) return false;
  const negated = negate(value.args[0]);
  return !(negated.kind === 'not' && negated.args[0] === value.args[0]) && negated;
}

/** `a < x OR (a = x AND b <= y)` as the comparisons `a < x` and `b <= y`. */
function asRowComparison(condition: Expr, outer: ReadonlySet<Slot>): Correlation[] | undefined {
  const single = asCorrelation(condition, outer);
  if (single) return /^[<>]=?$/.test(single.operator) ? [single] : undefined;
  if (condition.kind !== 'or' || condition.args.length !== 2) return undefined;
  const first = asCorrelation(condition.args[0], outer);
  const [equality, tail, extra] = conjuncts(condition.args[1]);
  const tie = equality && asCorrelation(equality, outer);
  if (!first || tie?.operator !== '=' || !tail || extra || !/^[<>]$/.test(first.operator) || !comparesAlike(first, tie))
    return undefined;
  const rest = asRowComparison(tail, outer);
  return rest?.[0].operator[0] === first.operator ? [first, ...rest] : undefined;
}

function comparesAlike(a: Correlation, b: Correlation): boolean {
  const sameOrder =
    a.condition.as.kind === b.condition.as.kind && a.condition.as.collation === b.condition.as.collation;
  return sameOrder && identityOf(a.inner) === identityOf(b.inner) && identityOf(a.outer) === identityOf(b.outer);
}

/** Written as one of rows, such a comparison starts with a bound on its first field, which an index can use. */
export function withLeadingBounds(node: Relation): Relation | false {
  if (node.kind !== 'filter') return false;
  const outer = splitCorrelated(node)?.outer;
  const written = conjuncts(node.condition);
  const conditions = written.flatMap((condition, i) => {
    const first = outer && condition.kind === 'or' && asRowComparison(condition, outer)?.[0];
    if (!first) return [condition];
    const earlier = i > 0 && asCorrelation(written[i - 1], outer);
    if (earlier && comparesAlike(first, earlier)) return [condition];
    const bound: Expr = {
      ...first.condition,
      operator: first.operator === '<' ? '<=' : '>=',
      args: [first.inner, first.outer],
    };
    return [bound, condition];
  });
  return conditions.length > written.length && { ...node, condition: conjoin(conditions) };
}

/** Rows that are chosen by a comparison of rows, as chosen by a comparison of one sort key. */
function bySortKey(
  relation: Relation,
  neverNullSlots: () => ReadonlySet<Slot>,
): { rows: Relation; key: Expr; fields: readonly Correlation[] } | undefined {
  const input = splitCorrelated(relation);
  const fields = input?.others.length === 2 ? asRowComparison(input.others[1], input.outer) : undefined;
  const leading = fields && asCorrelation(input!.others[0], input!.outer);
  if (!input || !fields || !leading || fields.length < 2) return undefined;
  if (leading.operator !== `${fields[0].operator}=` || !comparesAlike(leading, fields[0])) return undefined;
  const neverNull = neverNullSlots();
  const isPresent = (value: Expr): boolean => value.kind === 'slot' && neverNull.has(value.slot);
  if (
    !fields.every(
      ({ inner, outer, condition }, i) =>
        canEncode({ ...inner, type: condition.as }) && (i === 0 || [inner, outer].every(isPresent)),
    )
  )
    return undefined;
  const [inner, outer] = (['inner', 'outer'] as const).map((side) =>
    sortKey(
      fields.map((field) => ({
        value: relabel(field[side], field.condition.as),
        descending: false,
        nullsFirst: false,
      })),
    ),
  );
  const conditions = [
    ...input.equalities.map(({ condition }) => condition),
    ...[leading.inner, leading.outer].filter((value) => !isPresent(value)).map((value) => not(isNull(value))),
    compare(fields.at(-1)!.operator, inner, outer),
  ];
  return { rows: filtered(input.closed, conditions), key: inner, fields };
}

/** The nearest rows in the order of the comparison. */
function firstBySortKey(relation: Relation, neverNullSlots: () => ReadonlySet<Slot>): Relation | undefined {
  if (relation.kind === 'project') {
    const input = firstBySortKey(relation.input, neverNullSlots);
    return input && { ...relation, input };
  }
  const found = relation.kind === 'sort' ? bySortKey(relation.input, neverNullSlots) : undefined;
  if (relation.kind !== 'sort' || found?.fields.length !== relation.keys.length) return undefined;
  const { rows, key, fields } = found;
  const aliases = flattenJoin(rows)?.values ?? new Map<Slot, Expr>();
  const descending = fields[0].operator === '<';
  const follows = ({ value, descending: isDescending }: SortKey, i: number): boolean =>
    isDescending === descending &&
    domainOf(value.type) === domainOf(fields[i].condition.as) &&
    identityOf(substitute(value, aliases)) === identityOf(substitute(fields[i].inner, aliases));
  const keys = [{ value: key, descending, nullsFirst: descending }];
  return relation.keys.every(follows) ? { kind: 'sort', input: rows, keys } : undefined;
}

/** `WHERE (u.at, u.id) <= (t.at, t.id)` under a sum or a LIMIT becomes a bound on one sort key, which a range summary knows. */
export function withSortKey(node: Relation, neverNullSlots: () => ReadonlySet<Slot>): Relation | undefined {
  if (node.kind !== 'aggregate' && node.kind !== 'limit') return undefined;
  const input =
    node.kind === 'limit' ? firstBySortKey(node.input, neverNullSlots) : bySortKey(node.input, neverNullSlots)?.rows;
  return input && { ...node, input };
}
