import { createHash } from 'node:crypto';
import { copyFileSync, mkdtempSync, readdirSync, readFileSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { nodePlatform } from '../../src/storage/node-platform.js';
import { Storage } from '../../src/storage/storage.js';

export const LONG = Boolean(process.env.TENET_LONG);

/** The seeds to run: the one in TENET_SEED, a range there such as 1-500, or as many as the mode asks for. */
export function seeds(quick, long) {
  const [first, last = first] = process.env.TENET_SEED?.split('-').map(Number) ?? [1, LONG ? long : quick];
  return Array.from({ length: last - first + 1 }, (_, i) => first + i);
}

/** Runs one seeded case, and says how to replay it if it fails. */
export async function withSeed(seed, run) {
  try {
    return await run(seed);
  } catch (error) {
    error.message = `TENET_SEED=${seed}: ${error.message}`;
    throw error;
  }
}

/** A folder that is removed after the test. */
export function temporaryFolder() {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'tenet-')));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Copying the files of an idle, open database gives what a killed process would have left. */
export function copyFolder(from, to = temporaryFolder()) {
  for (const name of readdirSync(from)) copyFileSync(join(from, name), join(to, name));
  return to;
}

export function fingerprint(folder) {
  const hash = (name) =>
    createHash('sha1')
      .update(readFileSync(join(folder, name)))
      .digest('hex');
  return readdirSync(folder).map((name) => `${name} ${hash(name)}`);
}

export function tunedPlatform(tuning) {
  return { ...nodePlatform, tuning: { ...nodePlatform.tuning, ...tuning }, warn() {} };
}

export function openStorage(path, options) {
  return Storage.open(path, { durability: 'full', readOnly: false, cacheBytes: 1 << 20, salvage: false, ...options });
}

const TEXT = {
  encode(writer, value) {
    const buffer = writer.reserve(value.length);
    writer.length += buffer.write(value, writer.length, 'latin1');
  },
};

/** A change is [tree, key, value] to put, [tree, key] to delete, or [tree] to drop. Returns the commit's number. */
export function apply(storage, changes, siblings = 'latecomers') {
  const batch = storage.begin();
  for (const [tree, key, value] of changes) {
    if (key === undefined) batch.dropTree(tree);
    else if (value === undefined) batch.delete(tree, key);
    else batch.put(tree, key, value, TEXT);
  }
  return storage.commit(batch, siblings);
}

export async function commit(storage, changes, siblings = 'latecomers') {
  await storage.whenDurable(apply(storage, changes, siblings));
  await storage.backPressure();
}

export const textOf = (slice) => slice?.buffer.toString('latin1', slice.start, slice.end);

export function entriesOf(cursor) {
  const entries = [];
  while (cursor.next()) entries.push([cursor.key(), textOf(cursor)]);
  return entries;
}

/** Every tree that is not empty, as [id, entries]. */
export function contentsOf(storage) {
  return storage.treeIds().map((id) => [id, entriesOf(storage.tree(id).cursor('', undefined, false))]);
}

/** What the trees should hold. */
export class Model {
  trees = new Map();

  constructor(commits = []) {
    for (const changes of commits) this.apply(changes);
  }

  apply(changes) {
    for (const [tree, key, value] of changes) {
      if (key === undefined || !this.trees.has(tree)) this.trees.set(tree, new Map());
      if (value === undefined) this.trees.get(tree).delete(key);
      else this.trees.get(tree).set(key, value);
    }
  }

  entries(tree) {
    return [...(this.trees.get(tree) ?? [])].sort(([a], [b]) => (a < b ? -1 : 1));
  }

  contents() {
    const ids = [...this.trees.keys()].sort((a, b) => a - b);
    return ids.map((id) => [id, this.entries(id)]).filter(([, entries]) => entries.length > 0);
  }
}

/** A text of the given length that differs from others all along, so that misplaced bytes show. */
export function randomText(random, length) {
  const piece = `${random.below(2 ** 30).toString(36)}\xff`;
  return piece.repeat(Math.ceil(length / piece.length)).slice(0, length);
}

export function randomChanges(random, keys = 200) {
  return Array.from({ length: 1 + random.below(6) }, () => {
    const tree = random.pick([1, 2, 300]);
    const key = `key ${random.below(keys)}`;
    if (random.chance(0.003)) return [tree];
    if (random.chance(0.2)) return [tree, key];
    return [tree, key, randomText(random, random.below(random.chance(0.03) ? 20_000 : 300))];
  });
}
