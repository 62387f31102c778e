import type { Catalog } from '../catalog/catalog.js';
import type { Sequence, Table, Use, View } from '../catalog/definitions.js';
import type { FoundColumn, StarColumn } from '../query/bind/observer.js';
import type { SqlType } from '../values/types.js';
import type { SqlSite } from './sites.js';

/** What each name in one syntax tree meant, by node. */
export class Resolution {
  readonly relations = new Map<object, Table | View>();
  readonly columns = new Map<object, FoundColumn>();
  readonly stars = new Map<object, readonly StarColumn[]>();
  readonly naturalJoins = new Map<object, readonly string[]>();
  readonly sequences = new Map<object, Sequence>();
  readonly literals = new Map<object, SqlType>();
  readonly #uses = new Map<string, Use>();

  static of<Tree>(catalog: Catalog, site: SqlSite<Tree>, tree: Tree): Resolution {
    const found = new Resolution();
    site.bind(catalog, tree, {
      use: (use) => found.#uses.set(`${use.object} ${use.column}`, use),
      relation: (node, relation) => found.relations.set(node, relation),
      column: (node, column) => found.columns.set(node, column),
      star: (node, columns) => found.stars.set(node, columns),
      literal: (node, type) => found.literals.set(node, type),
      naturalJoin: (node, names) => found.naturalJoins.set(node, names),
      sequence: (node, sequence) => found.sequences.set(node, sequence),
    });
    return found;
  }

  /** Without repeats, and in an order that does not depend on how the text was bound. */
  get uses(): Use[] {
    return [...this.#uses.values()]
      .map(({ object, column }) => (column === undefined ? { object } : { object, column }))
      .sort((a, b) => a.object - b.object || (a.column ?? -1) - (b.column ?? -1));
  }
}
