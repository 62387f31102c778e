/** The schema in the file, and its versions in memory for as long as a snapshot may need them. */
import { DatabaseError } from '../base/errors.js';
import type { Reader, Store } from '../txn/store.js';
import type { TreeTransaction } from '../txn/transaction.js';
import { TableCodec } from '../values/row-codec.js';
import { type Key, TEXT } from '../values/types.js';
import { Catalog } from './catalog.js';
import type { Definition } from './definitions.js';
import { differingIn } from './schema-conflicts.js';

/** Tree 1 holds what the database knows about itself: one text for each key. */
export const SYSTEM: Store = {
  tree: 1,
  name: 'the schema',
  codec: new TableCodec([TEXT], [null]),
  describe: () => '(its definitions)',
};

const FIRST_ID = 16;
const NEXT_ID_KEY = 'n';

/** The first letter of a key in the system tree says what its id stands for. */
const SYSTEM_PREFIX = { definition: 'd', counter: 'c', repair: 'r' } as const;

export function systemKey(kind: keyof typeof SYSTEM_PREFIX, id: number): Key {
  return SYSTEM_PREFIX[kind] + id;
}

export function* systemEntries(reader: Reader, kind: keyof typeof SYSTEM_PREFIX): Generator<[number, string]> {
  const prefix = SYSTEM_PREFIX[kind];
  for (const cursor = reader.scan(SYSTEM, prefix, `${prefix}\xff`, false); cursor.next();) {
    yield [Number(cursor.key().slice(1)), cursor.read()[0] as string];
  }
}

/** Undefined deletes. */
export function writeSystem(transaction: TreeTransaction, key: Key, text: string | undefined): void {
  const before = transaction.reader.get(SYSTEM, key);
  if (before || text !== undefined) transaction.write(SYSTEM, key, text === undefined ? null : [text], before);
}

function unusedAmong(trees: Iterable<number>, catalog: Catalog): number[] {
  return [...new Set(trees)].filter((tree) => tree !== SYSTEM.tree && !catalog.hasTree(tree));
}

interface Version {
  readonly commit: number;
  readonly catalog: Catalog;
  /** Trees that this version no longer has. Older snapshots still read them. */
  dropped: number[];
}

export class CatalogStore {
  readonly #versions: Version[];
  #nextId: number;

  /** `storedTrees` may include some that were being filled, or waiting to be dropped, when the process died. */
  constructor(reader: Reader, storedTrees: readonly number[]) {
    const catalog = new Catalog(
      [...systemEntries(reader, 'definition')].map(([, text]) => JSON.parse(text) as Definition),
      reader.thresholds.deriving,
    );
    this.#versions = [{ commit: 0, catalog, dropped: unusedAmong(storedTrees, catalog) }];
    const storedId = Number(reader.get(SYSTEM, NEXT_ID_KEY)?.[0] ?? FIRST_ID);
    this.#nextId = storedTrees.reduce((next, tree) => Math.max(next, tree + 1), storedId);
  }

  get newest(): Catalog {
    return this.#versions[this.#versions.length - 1].catalog;
  }

  at(commit: number): Catalog {
    let position = this.#versions.length - 1;
    while (position > 0 && this.#versions[position].commit > commit) position--;
    return this.#versions[position].catalog;
  }

  /** Ids are never given twice in one process, even after a rollback, so counters can be kept by id. */
  allocateId(): number {
    if (this.#nextId >= 2 ** 31)
      throw new DatabaseError('54000', 'the database has used up its object ids. Dump it and load it into a new file.');
    return this.#nextId++;
  }

  /** In the commit step of a schema change. */
  saveNextId(transaction: TreeTransaction): void {
    writeSystem(transaction, NEXT_ID_KEY, String(this.#nextId));
  }

  write(transaction: TreeTransaction, before: Catalog, after: Catalog): void {
    for (const definition of differingIn(after, before))
      writeSystem(transaction, systemKey('definition', definition.id), JSON.stringify(definition));
    for (const { id } of before.absentFrom(after)) writeSystem(transaction, systemKey('definition', id), undefined);
  }

  publish(commit: number, catalog: Catalog, writtenTrees: readonly number[]): void {
    const replaced = this.newest.notIn(catalog).flatMap((each) => ('tree' in each ? each.tree : []));
    const dropped = unusedAmong([...replaced, ...writtenTrees], catalog);
    this.#versions.push({ commit, catalog, dropped });
  }

  /** For trees that a transaction has filled, once it has ended. No snapshot needs those that it did not publish. */
  discardUnused(trees: Iterable<number>): void {
    this.#versions[0].dropped.push(...unusedAmong(trees, this.newest));
  }

  /**
   * Forgets the versions that lie between snapshots. Each holds its plans and compiled rules, which can be of any size.
   * `isRead` says whether a snapshot has, or may yet have, a commit from `first` up to but not including `end`.
   */
  forgetUnread(isRead: (first: number, end: number) => boolean): void {
    const versions = this.#versions;
    for (let i = versions.length - 2; i > 0; i--) {
      const [{ commit, dropped }, next] = [versions[i], versions[i + 1]];
      if (isRead(commit, next.commit)) continue;
      for (const tree of next.dropped) dropped.push(tree);
      next.dropped = dropped;
      versions.splice(i, 1);
    }
  }

  /** Forgets the versions before `horizon`, and gives the trees that went with them. */
  release(horizon: number): number[] | undefined {
    const versions = this.#versions;
    while (versions.length > 1 && versions[1].commit <= horizon) {
      const { dropped } = versions.shift()!;
      versions[0].dropped = versions[0].dropped.concat(dropped);
    }
    const { dropped } = versions[0];
    if (dropped.length === 0) return undefined;
    versions[0].dropped = [];
    return dropped;
  }
}
