import type { PageSource } from '../io/page-store.js';
import type { Header, TreeEntry } from './header.js';
import { Pager } from './pager.js';
import { Tree } from './tree.js';

/** The numbered trees of one database, over the pages that they share. */
export class Forest {
  readonly pager: Pager;
  readonly #trees = new Map<number, Tree>();
  #lastId: number | undefined = undefined;
  #last: Tree | undefined = undefined;

  constructor(path: string, source: PageSource, header: Header, cacheBytes: number) {
    this.pager = new Pager(path, source, header, cacheBytes);
    for (const [id, root, count] of header.trees) this.#trees.set(id, new Tree(this.pager, root, count));
  }

  tree(id: number): Tree {
    return id === this.#lastId ? this.#last! : this.#lookUp(id);
  }

  #lookUp(id: number): Tree {
    let tree = this.#trees.get(id);
    if (tree === undefined) this.#trees.set(id, (tree = new Tree(this.pager, 0, 0)));
    this.#lastId = id;
    return (this.#last = tree);
  }

  drop(id: number): void {
    this.#trees.get(id)?.clear();
    this.#trees.delete(id);
    this.#lastId = this.#last = undefined;
  }

  /** The trees that hold pages, by id. */
  entries(): TreeEntry[] {
    const entries: TreeEntry[] = [];
    for (const [id, tree] of this.#trees) if (tree.count > 0) entries.push([id, tree.root, tree.count]);
    return entries.sort((a, b) => a[0] - b[0]);
  }
}
