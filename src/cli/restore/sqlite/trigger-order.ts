/**
 * SQLite runs a trigger between the rows of a statement, never from within itself, and the newest first. Tenet runs
 * AFTER triggers once all rows are written, and goes by their names. A trigger is kept only where this cannot show.
 */
import type { Table } from './tables.js';
import { keyOf } from './tokens.js';
import type { Event, Trigger } from './triggers.js';
import { refuse } from './untranslatable.js';

/** The table, and all that foreign keys may change along with it. */
function cascadeOf(table: Table, event: Event, tables: readonly Table[]): Set<Table> {
  const reached = new Set([table]);
  const acts = (action: string): boolean => action !== 'no action' && action !== 'restrict';
  for (const parent of event === 'insert' ? [] : reached)
    for (const child of tables)
      for (const key of child.syntax.foreignKeys)
        if (
          key.parent === keyOf(parent.syntax.name) &&
          (event === 'delete' ? acts(key.onDelete) || (parent !== table && acts(key.onUpdate)) : acts(key.onUpdate))
        )
          reached.add(child);
  return reached;
}

function writtenBy({ accesses }: Trigger, tables: readonly Table[]): Table[] {
  return accesses.flatMap(({ table, action }) => (action === 'read' ? [] : [...cascadeOf(table, action, tables)]));
}

function seesWritesOf(trigger: Trigger, other: Trigger, tables: readonly Table[]): boolean {
  return writtenBy(other, tables).some((table) => trigger.accesses.some((access) => access.table === table));
}

export function requireSameEffect(
  trigger: Trigger,
  all: readonly Trigger[],
  tables: readonly Table[],
  hasTriggers: (table: Table) => boolean,
): void {
  const { table: own, event, accesses } = trigger;
  const fired = writtenBy(trigger, tables).find(hasTriggers);
  if (fired) refuse(`it writes to ${fired.subject}, which has triggers, so it might act differently here`);
  const changing = cascadeOf(own, event, tables);
  const causes = tables.map((table) => cascadeOf(table, event, tables)).filter((cascade) => cascade.has(own));
  const unsteady = accesses.find(
    ({ table, isByKey }) => changing.has(table) || (!isByKey && causes.some((cascade) => cascade.has(table))),
  );
  if (unsteady)
    refuse(`it uses ${unsteady.table.subject}, which its own statement changes, so it might act differently here`);
  const earlier = all.filter(
    (other) => other.event === event && trigger.timing === 'before' && changing.has(other.table),
  );
  const rival = earlier.find((other) => seesWritesOf(trigger, other, tables));
  if (rival) refuse(`it reads what trigger "${rival.name}" writes, which here happens only after the last row`);
}

/** `all` is in the order of creation. Where the order of firing shows, a name gets its place in it as a prefix. */
export function firingName(trigger: Trigger, all: readonly Trigger[], tables: readonly Table[]): string {
  const peers = all
    .filter(
      ({ table, event, timing }) => table === trigger.table && event === trigger.event && timing === trigger.timing,
    )
    .reverse();
  const interferes = (a: Trigger, b: Trigger): boolean =>
    (a.raises && b.raises) || seesWritesOf(a, b, tables) || seesWritesOf(b, a, tables);
  const isOutOfOrder = peers.some((a, i) =>
    peers.slice(i + 1).some((b) => interferes(a, b) && Buffer.compare(Buffer.from(a.name), Buffer.from(b.name)) > 0),
  );
  return isOutOfOrder
    ? `${String(peers.indexOf(trigger) + 1).padStart(String(peers.length).length, '0')}_${trigger.name}`
    : trigger.name;
}
