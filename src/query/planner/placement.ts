/**
 * Says which conditions can be tested as each member of a join is added.
 *
 * Equalities are merged into classes of values that must all be equal. The first value of a class to become known
 * is its anchor, and each later one is compared with that. So `a.x = b.x AND b.x = $1` lets `a` seek on `$1`.
 */
import type { SqlType } from '../../values/types.js';
import { hasSubquery } from '../plan-walk.js';
import type { Expr, Slot } from '../plan.js';
import { domainOf } from '../properties/equality.js';
import { identityOf, readsOf } from '../properties/reads.js';
import { compare } from './conditions.js';

/** A condition, or one value of a class. */
interface Part {
  readonly value: Expr;
  /** The members that it reads, by number. */
  readonly members: readonly number[];
  /** Where it stood among the conditions. */
  readonly position: number;
  equals?: EqualValues;
}

interface EqualValues {
  readonly as: SqlType;
  readonly parts: Part[];
  /** True while only IS NOT DISTINCT FROM links them. One `=` makes every value non-null. */
  nullMatches: boolean;
}

/** The members joined so far. */
export interface Progress {
  readonly joined: Set<number>;
  readonly anchors: Map<EqualValues, Part>;
}

export class Placement {
  /** The conditions that read no member. */
  readonly gates: Expr[];
  readonly #partsByMember = new Map<number, Part[]>();
  readonly #outerAnchors = new Map<EqualValues, Part>();
  readonly #equalities = new Map<Part, Map<Part, Expr>>();

  constructor(conditions: readonly Expr[], memberOf: ReadonlyMap<Slot, number>) {
    const parts: Part[] = [];
    const values = new Map<string, Part>();
    const addPart = (value: Expr, position: number): Part => {
      const members = [...new Set(readsOf(value).flatMap((slot) => memberOf.get(slot) ?? []))];
      return parts[parts.push({ value, members, position }) - 1];
    };
    const classOf = (value: Expr, as: SqlType, position: number): EqualValues => {
      const name = `${domainOf(as)} ${identityOf(value)}`;
      let part = values.get(name);
      if (!part) values.set(name, (part = addPart(value, position)));
      return (part.equals ??= { as, parts: [part], nullMatches: true });
    };
    conditions.forEach((condition, position) => {
      if (!isMergeable(condition)) return void addPart(condition, position);
      const [kept, merged] = condition.args
        .map((side) => classOf(side, condition.as, position))
        .sort((a, b) => b.parts.length - a.parts.length);
      kept.nullMatches &&= merged.nullMatches && condition.operator === 'same';
      if (kept === merged) return;
      for (const part of merged.parts) {
        part.equals = kept;
        kept.parts.push(part);
      }
    });

    for (const part of parts) {
      for (const member of part.members) {
        const list = this.#partsByMember.get(member);
        if (list) list.push(part);
        else this.#partsByMember.set(member, [part]);
      }
    }
    // A constant is the best anchor, as only it can show that a partial index applies.
    const outer = parts.filter((part) => part.members.length === 0);
    outer.sort((a, b) => Number(b.value.kind === 'constant') - Number(a.value.kind === 'constant'));
    this.gates = this.#place(outer, this.#outerAnchors, this.#outerAnchors);
  }

  start(): Progress {
    return { joined: new Set(), anchors: new Map(this.#outerAnchors) };
  }

  /** The conditions to test if this member comes next. */
  conditionsFor(member: number, progress: Progress): Expr[] {
    return this.#place(this.#ready(member, progress), progress.anchors, new Map());
  }

  advance(member: number, progress: Progress): void {
    this.#place(this.#ready(member, progress), progress.anchors, progress.anchors);
    progress.joined.add(member);
  }

  /** The members whose conditions may change when this one is joined. */
  neighboursOf(member: number): number[] {
    const parts = this.#partsByMember.get(member) ?? [];
    return parts.flatMap((part) => part.equals?.parts ?? part).flatMap((part) => part.members);
  }

  #ready(member: number, { joined }: Progress): Part[] {
    const parts = this.#partsByMember.get(member) ?? [];
    return parts.filter((part) => part.members.every((other) => other === member || joined.has(other)));
  }

  #place(parts: readonly Part[], known: ReadonlyMap<EqualValues, Part>, found: Map<EqualValues, Part>): Expr[] {
    const placed: { value: Expr; position: number }[] = [];
    for (const part of parts) {
      const anchor = part.equals && (known.get(part.equals) ?? found.get(part.equals));
      if (anchor)
        placed.push({ value: this.#equality(part, anchor), position: Math.max(part.position, anchor.position) });
      else if (part.equals) found.set(part.equals, part);
      else placed.push(part);
    }
    return placed.sort((a, b) => a.position - b.position).map(({ value }) => value);
  }

  #equality(part: Part, anchor: Part): Expr {
    let byAnchor = this.#equalities.get(part);
    if (!byAnchor) this.#equalities.set(part, (byAnchor = new Map()));
    let equality = byAnchor.get(anchor);
    if (!equality) {
      const { as, nullMatches } = part.equals!;
      byAnchor.set(anchor, (equality = compare(nullMatches ? 'same' : '=', as, part.value, anchor.value)));
    }
    return equality;
  }
}

/** `x = x` is not: it says only that x is not NULL. */
function isMergeable(e: Expr): e is Extract<Expr, { kind: 'compare' }> {
  if (e.kind !== 'compare' || (e.operator !== '=' && e.operator !== 'same') || hasSubquery(e)) return false;
  return identityOf(e.args[0]) !== identityOf(e.args[1]);
}
