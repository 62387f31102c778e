import { expect, test } from 'vitest';
import { Forest } from '../../src/btree/forest.js';
import { emptyHeader } from '../../src/btree/header.js';
import { cellAt, childAt, emptyPage, LEAF, LINK, removeCell, valueStart } from '../../src/btree/page.js';
import { viewOf } from '../../src/values/bytes.js';
import { verifyForest } from '../../src/btree/verify.js';

/** A root over several leaves. The first entry has a value of three overflow pages. */
function build() {
  const forest = new Forest('test', { read: () => undefined }, emptyHeader(''), 0);
  const tree = forest.tree(1);
  for (let i = 0; i < 500; i++) {
    const entry = Buffer.from(String(i).padStart(4, '0') + 'v'.repeat(i === 0 ? 20_000 : 50));
    tree.put(entry, 0, 4, 4, entry.length - 4);
  }
  const { pager } = forest;
  const root = pager.get(tree.root).bytes;
  return { forest, pager, root, leaf: pager.get(childAt(root, 0)).bytes };
}

test('a sound tree has no problems', () => {
  expect(verifyForest('test', build().forest, undefined)).toEqual([]);
});

test.each([
  ['is lost', ({ pager }) => pager.allocate(emptyPage(LEAF))],
  ['is used twice', ({ root }) => root.writeUInt32LE(childAt(root, 1), LINK)],
  ['is used but free', ({ pager, root }) => pager.free(childAt(root, 1))],
  ['would be given out twice', ({ pager, root }) => pager.table.freePages.push(childAt(root, 1))],
  ['has keys out of order', ({ leaf }) => leaf.write('9', cellAt(leaf, 5) + 4)],
  ['has 499 entries but counts 500', ({ leaf }) => removeCell({ bytes: leaf, view: viewOf(leaf) }, 5)],
  ['is malformed', ({ leaf }) => leaf.writeUInt16LE(9000, cellAt(leaf, 5))],
  ['large value of the wrong length', ({ leaf }) => leaf.writeUInt32LE(9000, valueStart(leaf, cellAt(leaf, 0)) + 4)],
])('finds what %s', (problem, spoil) => {
  const built = build();
  spoil(built);
  expect(verifyForest('test', built.forest, undefined)).toContainEqual(expect.stringContaining(problem));
});
