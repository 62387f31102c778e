/** Results that are kept in `Execution.memo`, because a compiled plan may hold no state. */
import { memoized } from '../../base/memoize.js';
import type { Row, Value } from '../../values/types.js';
import type { Execution } from '../execution.js';
import type { Slot, SlotAllocator } from '../plan.js';
import type { Dependencies } from '../planner/physical.js';
import { capture } from './rows.js';

interface Entry<T> {
  readonly result: T;
  readonly values: readonly Value[];
  readonly rowSets: readonly (readonly Row[] | undefined)[];
}

/** Places in the memo. They go with the slots, since several compilers may serve one execution. */
const placesOf = memoized<SlotAllocator, Map<Slot | symbol, number>>(() => new Map());

function placeFor(slots: SlotAllocator, owner: Slot | symbol): number {
  const places = placesOf(slots);
  if (!places.has(owner)) places.set(owner, places.size);
  return places.get(owner)!;
}

export function executionCache<T>(
  allocator: SlotAllocator,
  { slots, rowSets }: Dependencies,
  create: (execution: Execution) => T,
  owner?: Slot,
): (execution: Execution) => T {
  const place = placeFor(allocator, owner ?? Symbol());
  const isCurrent = (entry: Entry<T>, execution: Execution): boolean => {
    for (let i = 0; i < slots.length; i++) if (!Object.is(entry.values[i], execution.slots[slots[i]])) return false;
    for (let i = 0; i < rowSets.length; i++) if (entry.rowSets[i] !== execution.rowSets?.[rowSets[i]]) return false;
    return true;
  };
  return (execution) => {
    const memo = (execution.memo ??= []) as (Entry<T> | undefined)[];
    const entry = memo[place];
    if (entry !== undefined && isCurrent(entry, execution)) return entry.result;
    const result = create(execution);
    memo[place] = {
      result,
      values: capture(execution.slots, slots),
      rowSets: rowSets.map((source) => execution.rowSets?.[source]),
    };
    return result;
  };
}
