/** Values that tell all the rows of a relation apart. Where it has none, the relation gets columns that do. */
import { type Row, BIGINT, BOOLEAN } from '../../values/types.js';
import { count } from '../plan-build.js';
import { TRUE, slotExpr, visibleSlots } from '../plan-walk.js';
import type { Expr, Relation, Slot, SlotAllocator } from '../plan.js';
import { storedType } from '../properties/equality.js';

export interface Keyed {
  /** The same rows, with all the slots that it had. */
  readonly relation: Relation;
  readonly keys: readonly Expr[];
}

/** Gives the keys of a table, and of the rows that nothing but their columns can tell apart. */
export type KeysOf = (source: Relation & { readonly slots: readonly Slot[] }) => Expr[];

/** Tables come in the order in which they were written, which a right join has turned round. */
function firstSlotOf(relation: Relation): number {
  return visibleSlots(relation).reduce((least, slot) => Math.min(least, slot), Infinity);
}

export function withKeys(slots: SlotAllocator, relation: Relation, keysOf: KeysOf): Keyed {
  const keyed = (node: Relation): Keyed => withKeys(slots, node, keysOf);
  const read = (slot: Slot): Expr => slotExpr(slots, slot);
  switch (relation.kind) {
    case 'aggregate':
      return { relation, keys: relation.groups.map(({ slot }) => read(slot)) };
    case 'join': {
      const [left, right] = [keyed(relation.left), keyed(relation.right)];
      const keys = (firstSlotOf(relation.right) < firstSlotOf(relation.left) ? [right, left] : [left, right]).flatMap(
        (side) => side.keys,
      );
      if (relation.type !== 'full')
        return { relation: { ...relation, left: left.relation, right: right.relation }, keys };
      // Two unmatched rows whose keys are all NULL would look alike.
      const slot = slots.allocate(BOOLEAN);
      const marked: Relation = { kind: 'project', input: left.relation, bindings: [{ slot, value: TRUE }] };
      return { relation: { ...relation, left: marked, right: right.relation }, keys: [...keys, read(slot)] };
    }
    case 'values': {
      if (relation.rows.length <= 1) return { relation, keys: [] };
      const position = slots.allocate(BIGINT);
      const rows = relation.rows.map((row, i) => [...row, count(i)]);
      return { relation: { ...relation, slots: [...relation.slots, position], rows }, keys: [read(position)] };
    }
    case 'generate': {
      const position = slots.allocate(BIGINT);
      const { generate: unnumbered } = relation;
      const generate = function* (args: Row): Generator<Row> {
        let number = 0;
        for (const row of unnumbered(args)) yield [...row.slice(0, relation.slots.length), number++];
      };
      const name = `${relation.name} with ordinality`;
      return {
        relation: { ...relation, name, slots: [...relation.slots, position], generate },
        keys: [read(position)],
      };
    }
    case 'union': {
      const branches = relation.branches.map((branch) => keyed(branch.relation));
      const added = [BIGINT, ...branches.flatMap(({ keys }) => keys.map((key) => storedType(slots, key)))].map((type) =>
        slots.allocate(type),
      );
      const keysIn = (own: Keyed): Expr[] =>
        branches.flatMap((each) =>
          each.keys.map((key): Expr => (each === own ? key : { kind: 'constant', type: key.type, value: null })),
        );
      const extended = branches.map((own, i) => ({
        relation: own.relation,
        outputs: [...relation.branches[i].outputs, count(i), ...keysIn(own)],
      }));
      return {
        relation: { ...relation, slots: [...relation.slots, ...added], branches: extended },
        keys: added.map(read),
      };
    }
    default: {
      if (!('input' in relation)) return { relation, keys: keysOf(relation) };
      const { relation: input, keys } = keyed(relation.input);
      return { relation: { ...relation, input }, keys };
    }
  }
}
