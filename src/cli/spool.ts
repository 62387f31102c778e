import { createReadStream, createWriteStream, mkdtempSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';

const folders: string[] = [];

function removeFolders(): void {
  for (const folder of folders) rmSync(folder, { recursive: true, force: true });
}

/**
 * A path at which `name` can be read more than once: its own, or for a pipe that of a private copy, which lasts until the
 * process exits. `-` is standard input.
 */
export async function rereadable(name: string): Promise<string> {
  const stats = name === '-' ? undefined : statSync(name);
  if (stats?.isFile() || stats?.isDirectory()) return name;
  const folder = mkdtempSync(join(tmpdir(), 'tenet-pipe-'));
  if (folders.push(folder) === 1) process.once('exit', removeFolders);
  const path = join(folder, 'data');
  // Standard input may be a socket, which cannot be opened by its name.
  await pipeline(['-', '/dev/stdin'].includes(name) ? process.stdin : createReadStream(name), createWriteStream(path));
  return path;
}
