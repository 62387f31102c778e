import { PageSet } from '../../btree/page-set.js';
import { damaged } from '../../io/failures.js';
import type { File } from '../../io/file-system.js';
import type { Sliced } from '../../runtime/slices.js';
import {
  type LmdbPage,
  type TreeRoot,
  KEY_BYTES,
  LmdbVersion,
  META_PAGES,
  readMeta,
  readU64,
  rootTransaction,
} from './lmdb-file.js';

const WORD_BYTES = 8;
/** Pages that a transaction takes and gives back are never written, so a sound file may end before its last page. */
const MAX_UNWRITTEN_PAGES = 1 << 20;

/** The version that lmdb would open, once it is certain that no damage hides a newer one. */
export function newestVersion(path: string, file: File): LmdbVersion {
  const even = readMeta(file, 0);
  const odd = readMeta(file, 1);
  if (!even && !odd) throw damaged(path, 'it does not begin like a Tenet database, and may be some other kind of file');
  if (!even || !odd) throw damaged(path, 'one of its two root blocks is malformed');
  const [newer, older] = even.transaction > odd.transaction ? [even, odd] : [odd, even];
  const agree =
    even.transaction % 2 === 0 &&
    newer.transaction === older.transaction + 1 &&
    (rootTransaction(file, older) ?? 0) <= newer.transaction;
  if (!agree) throw damaged(path, 'its two root blocks disagree about which is newer');
  if (rootTransaction(file, newer) !== newer.transaction) throw damaged(path, 'it is cut short, or its root is lost');
  return new LmdbVersion(path, file, newer);
}

/**
 * Checks all that lmdb will trust when it writes: both of its trees, and that no page is used twice or is both used
 * and free. It reads about one page in two hundred.
 */
export function* inspectVersion(version: LmdbVersion): Sliced {
  const { meta, path } = version;
  const expect = (sound: boolean, what: string): void => {
    if (!sound) throw damaged(path, what);
  };
  expect(meta.lastPage < version.filePages + MAX_UNWRITTEN_PAGES, 'it is far shorter than it claims');
  const seen = new PageSet(meta.lastPage + 1);
  let highest = version.filePages - 1;

  const claim = (first: number, span: number, limit: number): void => {
    expect(first >= META_PAGES && first + span <= Math.min(limit, meta.lastPage + 1), `block ${first} is missing`);
    for (let page = first; page < first + span; page++) {
      if (!seen.add(page)) throw damaged(path, `block ${page} is claimed twice`);
    }
    highest = Math.max(highest, first + span - 1);
  };

  function* walkTree(root: TreeRoot, keyBytes: number, visit?: (leaf: LmdbPage, index: number) => void): Sliced {
    const found = { branches: 0, leaves: 0, entries: 0 };
    const keyAt = (page: LmdbPage, index: number): number =>
      keyBytes === KEY_BYTES
        ? page.bytes.readUInt32BE(page.keyStart(index))
        : readU64(page.bytes, page.keyStart(index));

    function* walk(number: number, depth: number, low: number, high: number): Sliced {
      yield;
      claim(number, 1, version.filePages);
      const page = version.page(number, keyBytes);
      const disorder = `block ${number} is out of order`;
      expect(page.isLeaf === (depth === root.depth) && depth <= root.depth, disorder);
      found[page.isLeaf ? 'leaves' : 'branches']++;
      for (let i = 0; i < page.count; i++) {
        const key = page.isLeaf || i > 0 ? keyAt(page, i) : low;
        const next = i + 1 < page.count ? keyAt(page, i + 1) : high;
        expect(low <= key && key < next && next <= high, disorder);
        if (!page.isLeaf) {
          yield* walk(page.child(i), depth + 1, key, next);
          continue;
        }
        found.entries++;
        const run = page.overflow(i);
        if (run) claim(run.page, run.span, version.filePages);
        visit?.(page, i);
      }
    }

    // The free tree is keyed by the transaction that freed the pages.
    const [low, high] = keyBytes === KEY_BYTES ? [0, Infinity] : [1, meta.transaction + 1];
    if (root.page === undefined) expect(root.depth === 0, 'the root of its page index is lost');
    else yield* walk(root.page, 1, low, high);
    expect(
      found.entries === root.entries && found.leaves === root.leaves && found.branches === root.branches,
      'its page index is miscounted',
    );
  }

  yield* walkTree(meta.main, KEY_BYTES);
  // A list is a count, then words: 0 is a gap, n is a page, and -n followed by a page is a run of n pages.
  yield* walkTree(meta.free, WORD_BYTES, (leaf, index) => {
    const list = version.value(leaf, index);
    const malformed = 'its list of free blocks is malformed';
    expect(list.length >= WORD_BYTES && (readU64(list, 0) + 1) * WORD_BYTES <= list.length, malformed);
    const count = readU64(list, 0);
    for (let i = 1; i <= count; i++) {
      const word = Number(list.readBigInt64LE(i * WORD_BYTES));
      if (word > 0) claim(word, 1, Infinity);
      if (word >= 0) continue;
      expect(++i <= count, malformed);
      claim(readU64(list, i * WORD_BYTES), -word, Infinity);
    }
  });
  expect(meta.lastPage <= highest, 'it is shorter than it claims');
}
