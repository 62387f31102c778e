import { onTestFinished } from 'vitest';
import { open } from '../../src/index.js';
import { temporaryPath } from './databases.js';

export const HANDLES = ['plain', 'joined', 'worker'];

/** Opens a new database through one kind of handle, and closes it after the test. */
export async function openThrough(kind, script, options = {}) {
  const path = kind === 'joined' ? temporaryPath() : ':memory:';
  const all = { ...options, ...{ joined: { shared: true, durability: 'relaxed' }, worker: { worker: true } }[kind] };
  const owner = kind === 'joined' ? await open(path, all) : undefined;
  const db = await open(path, all);
  onTestFinished(() => db.close().then(() => owner?.close()));
  await db.exec(script);
  return db;
}
