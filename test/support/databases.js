import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { open } from '../../src/index.js';
import { openThroughProxy } from '../../src/sharing/open.js';

/** A path in a folder that is removed after the test. */
export function temporaryPath(name = 'test.db') {
  const folder = mkdtempSync(join(tmpdir(), 'tenet-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return join(folder, name);
}

const openHandles = new Set();

/** Calls travel in order, so after this the engine has seen every earlier call, and its answers so far have arrived. */
export async function roundTrip() {
  if (HANDLE) await Promise.allSettled([...openHandles].map((db) => db.query('SELECT 1')));
}

/** How many statements of the open databases are waiting for a lock, by the engines' own count. */
export async function waitingStatements() {
  await roundTrip();
  return [...openHandles].reduce((sum, db) => sum + db.stats().waitingStatements, 0);
}

/** `open`, by way of the internal one if there are `thresholds`. They do not reach a worker's thread. */
export function openWith(path, { thresholds, ...options } = {}) {
  return thresholds ? openThroughProxy(path, options, false, { thresholds }) : open(path, options);
}

/** Opens a database that is checked and closed after the test, unless the test has closed it. */
export async function openForTest(script = '', { path = ':memory:', ...options } = {}) {
  const db = await openAsConfigured(path, options);
  openHandles.add(db);
  onTestFinished(async () => {
    openHandles.delete(db);
    const result = await db.check().catch((error) => (error.code === '08003' ? undefined : Promise.reject(error)));
    await db.close();
    if (result) expect(result.problems).toEqual([]);
  });
  await db.exec(script);
  return db;
}

export async function rowsOf(queryable, sql, params) {
  return (await queryable.query(sql, params, { rowMode: 'array' })).rows;
}

/** The error that a promise rejects with. */
export function failureOf(promise) {
  return promise.then(
    () => expect.unreachable('it should have failed'),
    (error) => error,
  );
}

/** Collects the process warnings raised during the test, without printing them. */
export function captureWarnings() {
  const warnings = [];
  const original = process.emitWarning;
  process.emitWarning = (message, options) => warnings.push({ message: String(message), code: options?.code });
  onTestFinished(() => (process.emitWarning = original));
  return warnings;
}

/** TENET_HANDLE=joined or TENET_HANDLE=worker runs a test file through that kind of handle. */
export const HANDLE = process.env.TENET_HANDLE;

async function openAsConfigured(path, options) {
  if (HANDLE === 'worker' && !options.functions) return openWith(path, { ...options, worker: true });
  if (HANDLE !== 'joined' || options.shared) return openWith(path, options);
  const file = path === ':memory:' ? temporaryPath() : path;
  // A test that asks for memory counts on commits that wait for no disk.
  const sharing = { ...(file !== path && { durability: 'relaxed' }), ...options, shared: true };
  const owner = await openWith(file, sharing);
  const joined = await openWith(file, sharing);
  const close = joined.close.bind(joined);
  return Object.assign(joined, { owner, close: () => close().then(() => owner.close()) });
}
