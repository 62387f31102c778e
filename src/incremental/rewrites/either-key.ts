/**
 * Gives one key to the rows that an aggregate finds by any of several.
 *
 *     SUM(…) FROM transfer t WHERE t.source = a.id OR t.target = a.id
 *     SUM(…) FROM (SELECT source AS key, * FROM transfer
 *                  UNION ALL SELECT target, * FROM transfer WHERE (source = target) IS NOT TRUE) t WHERE t.key = a.id
 *
 * Totals can be stored by that key.
 */
import { compare, filtered, not } from '../../query/plan-build.js';
import { TRUE, cloneRelation, conjoin, conjuncts, hasSubquery, slotExpr, substitute } from '../../query/plan-walk.js';
import type { Expr, Relation, Scan, Slot, SlotAllocator } from '../../query/plan.js';
import { termsOf } from '../../query/planner/conditions.js';
import { declaredType, domainOf, interchangeable } from '../../query/properties/equality.js';
import { identityOf, partition, readsOf, readsOnly } from '../../query/properties/reads.js';
import type { SqlType } from '../../values/types.js';
import { isSummable, substituteInCall } from '../shapes.js';
import { scansOf, withoutProjections } from './joins.js';

/** Each arm tests all those before it. */
const MOST_ARMS = 6;

/** `key = value AND conditions`, where only `value` comes from outside the table. */
interface Arm {
  readonly key: Expr;
  readonly value: Expr;
  readonly as: SqlType;
  readonly conditions: readonly Expr[];
}

function disjunctsOf(condition: Expr): readonly Expr[] {
  if (condition.kind === 'or') return condition.args.flatMap(disjunctsOf);
  if (condition.kind !== 'in') return [condition];
  const [value, ...keys] = condition.args;
  return keys.map((key) => ({
    kind: 'compare',
    type: condition.type,
    operator: '=',
    as: condition.as,
    args: [key, value],
  }));
}

function armOf(disjunct: Expr, own: ReadonlySet<Slot>): Arm | undefined {
  const [conditions, [link, another]] = partition(conjuncts(disjunct), (each) => readsOnly(each, own));
  const [term] = link?.kind === 'compare' && !another ? termsOf(link, own) : [];
  if (term?.kind !== 'value' || term.nullMatches || !readsOnly(term.target, own)) return undefined;
  const isPlain = [term.target, term.value].every(({ type }) => domainOf(type) === domainOf(term.as!));
  return isPlain ? { key: term.target, value: term.value, as: term.as!, conditions } : undefined;
}

/** The arms of a condition that compares one value with different keys of the scan. */
function armsOf(condition: Expr, scan: Scan): Arm[] | undefined {
  const disjuncts = hasSubquery(condition) ? [] : disjunctsOf(condition);
  if (disjuncts.length < 2 || disjuncts.length > MOST_ARMS) return undefined;
  const arms = disjuncts.map((each) => armOf(each, new Set(scan.slots)));
  if (!arms.every((arm) => arm !== undefined)) return undefined;
  const isOneValue = new Set(arms.map(({ value, as }) => `${domainOf(as)} ${identityOf(value)}`)).size === 1;
  return isOneValue ? arms : undefined;
}

/** It takes over the scan's slots. A row is there once for each value that some arm would find it by. */
function byKey(slots: SlotAllocator, scan: Scan, arms: readonly Arm[], key: Slot): Relation {
  const branches = arms.map((arm, i) => {
    const isFoundBy = ({ key, conditions }: Arm): Expr => conjoin([...conditions, compare('=', key, arm.key)]);
    const isNew = arms.slice(0, i).map((earlier) => not(compare('same', isFoundBy(earlier), TRUE)));
    const { relation, renamed } = cloneRelation(filtered(scan, [...arm.conditions, ...isNew]), slots);
    const moved = new Map(scan.slots.map((slot) => [slot, slotExpr(slots, renamed.get(slot)!)]));
    return { relation, outputs: [...moved.values(), substitute(arm.key, moved)] };
  });
  return { kind: 'union', slots: [...scan.slots, key], branches };
}

function replacing(relation: Relation, scan: Scan, replacement: Relation): Relation {
  if (relation.kind === 'filter') return { ...relation, input: replacing(relation.input, scan, replacement) };
  if (relation.kind !== 'join') return relation === scan ? replacement : relation;
  const [left, right] = [relation.left, relation.right].map((side) => replacing(side, scan, replacement));
  return { ...relation, left, right };
}

export function withOneKey(slots: SlotAllocator, node: Relation): Relation | undefined {
  if (node.kind !== 'aggregate' || node.calls.length === 0 || !node.calls.every(isSummable)) return undefined;
  const aggregate = withoutProjections(node);
  /** The slots that are the very same as the new key in each row that is added up. */
  const aliases = new Map<Slot, Expr>();

  const restateAt = (relation: Relation, written: Expr, tables: Relation, isOuter: boolean): Relation | undefined => {
    const conditions = conjuncts(written);
    for (const { scan } of scansOf(tables, false).filter(({ padded }) => !padded)) {
      const at = conditions.findIndex((each) => armsOf(each, scan));
      if (at < 0) continue;
      const arms = armsOf(conditions[at], scan)!;
      const [{ value, as }] = arms;
      const key = slotExpr(slots, slots.allocate(as));
      const isAlias = arms.every((arm) =>
        interchangeable(declaredType(slots, arm.key), declaredType(slots, value), as),
      );
      if (!isOuter && isAlias && value.kind === 'slot') aliases.set(value.slot, key);
      const condition = conjoin(conditions.with(at, compare('=', key, value)));
      const restated = replacing(relation, scan, byKey(slots, scan, arms, readsOf(key)[0]));
      return restated.kind === 'join' ? { ...restated, on: condition } : ({ ...restated, condition } as Relation);
    }
    return undefined;
  };
  const restate = (relation: Relation): Relation | undefined => {
    if (relation.kind === 'filter') {
      const input = restate(relation.input);
      return input ? { ...relation, input } : restateAt(relation, relation.condition, relation.input, false);
    }
    if (relation.kind !== 'join' || relation.type === 'full') return undefined;
    const left = restate(relation.left);
    const isOuter = relation.type === 'left';
    return left
      ? { ...relation, left }
      : restateAt(relation, relation.on, isOuter ? relation.right : relation, isOuter);
  };
  const input = restate(aggregate.input);
  return input && { ...aggregate, input, calls: aggregate.calls.map((call) => substituteInCall(call, aliases)) };
}
