/**
 * Which parent a row belongs to while one statement's cascades are under way.
 *
 * Foreign keys that share a column move it one after the other. When keys shift or swap, the first puts a child on
 * a key that another parent is just leaving, and the second would carry the child off with that parent. So a child
 * that a cascade has moved follows only the parent that it started with.
 *
 * Rows are known by identity, so every table that takes part is pinned in the write set before it is updated.
 */
import type { Reference } from '../constraints/keys/reference.js';
import { sameAt } from '../values/rows.js';
import type { Row } from '../values/types.js';

export class Lineage {
  /** For a row written by a cascade, that row before any cascade. */
  readonly #origins = new Map<Row, Row>();
  /** For a parent whose key the statement itself changed, the row that it replaced. */
  readonly #replaced = new Map<Row, Row>();

  #originOf(row: Row): Row {
    return this.#origins.get(row) ?? row;
  }

  noteCascade(before: Row, after: Row): void {
    this.#origins.set(after, this.#originOf(before));
  }

  noteMove(before: Row, after: Row): void {
    if (!this.#origins.has(after)) this.#replaced.set(after, before);
  }

  /** `child` refers to the key that `parent` is giving up. */
  belongsTo(reference: Reference, child: Row, parent: Row): boolean {
    const origin = this.#originOf(child);
    if (origin === child || sameAt(origin, child, reference.childPositions)) return true;
    if (reference.childPositions.some((position) => origin[position] === null)) return true;
    const key = reference.keyOfChild(origin);
    const parentOrigin = this.#originOf(parent);
    const replaced = this.#replaced.get(parentOrigin) ?? parentOrigin;
    return key === reference.keyOfParent(parentOrigin) || key === reference.keyOfParent(replaced);
  }
}
