import { spawn } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { afterAll, beforeAll, onTestFinished } from 'vitest';
import { open } from '../../src/index.js';
import { temporaryFolder } from '../storage/support.js';
import { assertClean, createSchema, readSales } from './sales.js';

const here = (path) => fileURLToPath(new URL(path, import.meta.url));

/** Bundles child.js with today's sources, where it finds the dependencies. Returns a function that starts it. */
export function useChild() {
  let folder;
  beforeAll(async () => {
    mkdirSync(here('../../node_modules/.cache'), { recursive: true });
    folder = mkdtempSync(here('../../node_modules/.cache/tenet-'));
    const outfile = join(folder, 'child.mjs');
    await build({
      entryPoints: [here('child.js')],
      outfile,
      bundle: true,
      format: 'esm',
      platform: 'node',
      packages: 'external',
      target: 'node20',
    });
  });
  afterAll(() => rmSync(folder, { recursive: true }));

  return (parameters, wrapper = []) => {
    const [command, ...rest] = [...wrapper, process.execPath, join(folder, 'child.mjs'), ...parameters];
    const child = spawn(command, rest);
    onTestFinished(() => void child.kill('SIGKILL'));
    let [output, errors] = ['', ''];
    child.stdout.on('data', (data) => (output += data));
    child.stderr.on('data', (data) => (errors += data));
    const lines = () => output.split('\n').slice(0, -1);
    const ended = new Promise((resolve) =>
      child.on('close', (code, signal) => resolve({ code, signal, errors, lines: lines() })),
    );
    return {
      ended,
      kill: () => (child.kill('SIGKILL'), ended),
      /** Resolves once it has printed this many lines, or has ended. */
      printed: (count) =>
        Promise.race([
          ended,
          new Promise((resolve) => child.stdout.on('data', () => lines().length >= count && resolve())),
        ]),
    };
  };
}

export async function newDatabase() {
  const path = join(temporaryFolder(), 'db');
  const db = await open(path);
  await createSchema(db);
  await db.close();
  return path;
}

export async function checkedSales(path, options) {
  const db = await open(path, options);
  try {
    await assertClean(db);
    return await readSales(db);
  } finally {
    await db.close();
  }
}
