/** The operators over branches: UNION ALL, INTERSECT, EXCEPT, and WITH queries that recur or must run only once. */
import { DatabaseError } from '../../base/errors.js';
import type { Row } from '../../values/types.js';
import type { Execution, RowSource } from '../execution.js';
import type { Relation } from '../plan.js';
import type { PlanOf, PlannedBranch } from '../planner/physical.js';
import type { CompileContext } from './context.js';
import { MemoryMeter } from './memory.js';
import { evaluateAll, lazily, restore } from './rows.js';
import { compileProject, concatenate } from './streams.js';
import { type Hashers, TupleMap, TupleSet, hashersOf } from './tuple-map.js';

/** A recursion that streams takes no memory, so only a count can stop one that never ends. */
const MOST_RECURSIVE_ROWS = 10_000_000;

/** Each call of the result gives the branch's next row. */
type BranchSource = (execution: Execution) => () => Row | undefined;

export function compileSet(context: CompileContext, { relation, branches }: PlanOf<'set'>): RowSource {
  const { slots } = relation;
  if (relation.kind === 'union') {
    return concatenate(
      branches.map(({ plan, outputs }) => {
        const project = compileProject(
          context,
          outputs.map((value, i) => ({ slot: slots[i], value })),
        );
        const open = context.source(plan);
        return (execution) => project(execution, open(execution));
      }),
    );
  }
  const [first, second] = branches.map((branch) => compileBranch(context, branch));
  const hashers = (): Hashers => hashersOf(slots.map((slot) => context.slots.types[slot]));
  if (relation.kind === 'shared') return shared(context, relation, first);
  if (relation.kind === 'recursive') return recursive(relation, first, second, relation.all ? undefined : hashers());
  return difference(relation, first, second, hashers());
}

function compileBranch(context: CompileContext, { plan, outputs }: PlannedBranch): BranchSource {
  const values = outputs.map((output) => context.value(output));
  const open = context.source(plan);
  return (execution) => {
    const next = open(execution);
    return () => (next() ? evaluateAll(values, execution) : undefined);
  };
}

function difference(
  { kind, all, slots }: Relation & { kind: 'intersect' | 'except' },
  openLeft: BranchSource,
  openRight: BranchSource,
  hashers: Hashers,
): RowSource {
  return (execution) =>
    lazily(() => {
      const counts = new TupleMap<{ left: number }>(hashers, new MemoryMeter(`compute ${kind.toUpperCase()}`));
      const right = openRight(execution);
      for (let row = right(); row; row = right()) {
        const count = counts.get(row);
        if (!count) counts.set(row, { left: 1 });
        else if (all) count.left++;
      }
      const keeps = (row: Row): boolean => {
        const count = counts.get(row);
        if (kind === 'intersect') return count !== undefined && count.left-- > 0;
        if (all) return count === undefined || count.left-- <= 0;
        if (!count) counts.set(row, { left: 0 });
        return !count;
      };
      const left = openLeft(execution);
      return () => {
        for (let row = left(); row; row = left()) {
          if (!keeps(row)) continue;
          restore(execution.slots, slots, row);
          return true;
        }
        return false;
      };
    });
}

/** Gives each row as it is found, so a LIMIT above can end a recursion that has no end of its own. */
function recursive(
  { slots, source, mostRows }: Relation & { kind: 'recursive' },
  openFirst: BranchSource,
  openRound: BranchSource,
  hashers: Hashers | undefined,
): RowSource {
  return (execution) => {
    const seen = hashers && new TupleSet(hashers, new MemoryMeter('run a recursive query'));
    const meter = new MemoryMeter('run a recursive query');
    let lastRound: Row[] | undefined;
    let found: Row[] = [];
    let total = 0;
    const most = Math.min(mostRows?.(execution.reader) ?? Infinity, MOST_RECURSIVE_ROWS);
    let next = openFirst(execution);
    return () => {
      for (;;) {
        // Another reference to the same WITH query may have used the source since the last call.
        if (lastRound) (execution.rowSets ??= [])[source] = lastRound;
        const row = next();
        if (row === undefined) {
          if (found.length === 0) return false;
          (execution.rowSets ??= [])[source] = lastRound = found;
          found = [];
          meter.bytes = 0;
          next = openRound(execution);
        } else if (!seen || seen.add(row)) {
          if (++total > most) throw endlessRecursion();
          meter.addRow(row);
          found.push(row);
          restore(execution.slots, slots, row);
          return true;
        }
      }
    };
  };
}

function endlessRecursion(): DatabaseError {
  return new DatabaseError(
    '54000',
    `a recursive query gave more than ${MOST_RECURSIVE_ROWS} rows. Give it a condition that ends it, or use UNION if its data has cycles.`,
  );
}

function shared(context: CompileContext, relation: Relation & { kind: 'shared' }, open: BranchSource): RowSource {
  const stateOf = context.cached(
    context.dependenciesOf(relation),
    (execution) => ({
      rows: [] as Row[],
      next: open(execution) as (() => Row | undefined) | undefined,
      meter: new MemoryMeter('keep the rows of a WITH query'),
    }),
    relation.source,
  );
  return (execution) => {
    const state = stateOf(execution);
    let at = 0;
    return () => {
      if (at === state.rows.length) {
        const row = state.next?.();
        if (row === undefined) {
          state.next = undefined;
          return false;
        }
        state.meter.addRow(row);
        state.rows.push(row);
      }
      restore(execution.slots, relation.slots, state.rows[at++]);
      return true;
    };
  };
}
