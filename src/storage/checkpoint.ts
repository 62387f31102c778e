/** Writing a state of the trees to a page store: as a checkpoint of its own store, or as a copy in a new one. */
import type { Forest } from '../btree/forest.js';
import { type Header, emptyHeader, encodeHeader, readHeader } from '../btree/header.js';
import { PageTable } from '../btree/page-table.js';
import type { PageImages } from '../btree/pager.js';
import { type PageSource, type PageStore, type StoreChange, HEADER_KEY } from '../io/page-store.js';
import type { Platform } from '../io/platform.js';

/** About 4 MiB: what is checksummed or copied between two turns of the event loop. */
const PAGES_PER_TURN = 512;
/** A checkpoint is huge if it would fill this many writes. An ordinary one never does. */
const HUGE_WRITES = 5;

/** The trees as of one commit: `images` laid over what the store held then. */
export interface TreeImages extends Pick<Header, 'commit' | 'pageLimit' | 'trees'> {
  readonly images: PageImages;
}

type Identity = Pick<Header, 'databaseId' | 'log'>;

export function captureTrees(forest: Forest, commit: number, purpose: 'checkpoint' | 'copy'): TreeImages {
  const { pager } = forest;
  const trees = forest.entries();
  const images = purpose === 'checkpoint' ? pager.freeze() : pager.borrow();
  return { commit, trees, images, pageLimit: pager.pageLimit };
}

/**
 * Stores the pages and the header, and returns the header. lmdb holds a whole write in memory, so in a huge checkpoint the
 * pages that the old header does not use go ahead. The rest is one write, as it must be.
 */
export async function storeCheckpoint(
  platform: Platform,
  store: PageStore,
  { pager }: Forest,
  { images, ...state }: TreeImages,
  identity: Identity,
): Promise<Header> {
  const { pagesPerWrite } = platform.tuning;
  const changes: StoreChange[] = [];
  let early: StoreChange[] = [];
  for (const [i, number] of Uint32Array.from(images.keys()).sort().entries()) {
    const isUnused = images.size > HUGE_WRITES * pagesPerWrite && pager.table.checksum(number) === 0;
    (isUnused ? early : changes).push(pager.table.record(number, images.get(number)));
    if ((i + 1) % PAGES_PER_TURN === 0) await platform.nextTurn();
    if (early.length < pagesPerWrite) continue;
    await store.write([...early, [HEADER_KEY, store.read(HEADER_KEY)]]);
    early = [];
  }
  changes.push(...early);
  const header = { ...identity, ...state, table: pager.table.flush(state.pageLimit, changes) };
  changes.push([HEADER_KEY, encodeHeader(header)]);
  await store.write(changes);
  pager.stored();
  return header;
}

/** Copies every page in use to an empty store. Each is checked on the way, so damage is not handed on. */
export async function storeCopy(
  target: PageStore,
  from: { path: string; source: PageSource | undefined },
  { images, ...state }: TreeImages,
  identity: Identity,
): Promise<void> {
  const { path, source } = from;
  const stored = source && new PageTable(path, source, readHeader(path, source));
  const table = new PageTable(path, target, emptyHeader(identity.databaseId));
  let changes: StoreChange[] = [];
  for (let number = 1; number < state.pageLimit; number++) {
    let bytes = images.get(number);
    if (!images.has(number) && stored?.checksum(number)) bytes = stored.readPage(number);
    const change = table.record(number, bytes);
    if (bytes) changes.push(change);
    if (changes.length < PAGES_PER_TURN) continue;
    // Until the last write the header is blank, so an unfinished copy cannot be opened.
    await target.write([...changes, [HEADER_KEY, Buffer.alloc(1)]]);
    changes = [];
  }
  const header = { ...identity, ...state, table: table.flush(state.pageLimit, changes) };
  await target.write([...changes, [HEADER_KEY, encodeHeader(header)]]);
}
