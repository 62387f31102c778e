/** Shared by every list that has no item yet. It is never added to. */
export const NO_ITEMS: never[] = [];

/**
 * Gives the list to keep. Most lists of a small transaction hold one item, and a push onto an empty array would make
 * room for seventeen.
 */
export function append<Item>(list: Item[], item: Item): Item[] {
  if (list.length === 0) return [item];
  list.push(item);
  return list;
}
