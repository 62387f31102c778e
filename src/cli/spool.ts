import { createReadStream, createWriteStream, mkdtempSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';

const folders = new Set<string>();
process.on('exit', () => folders.forEach(removeScratchFolder));

/** A private folder, which lasts at most until the process exits. */
export function scratchFolder(prefix: string): string {
  const folder = mkdtempSync(prefix);
  folders.add(folder);
  return folder;
}

export function removeScratchFolder(folder: string): void {
  rmSync(folder, { recursive: true, force: true });
  folders.delete(folder);
}

/**
 * A path at which `name` can be read more than once: its own, or for a pipe that of a private copy, which lasts until the
 * process exits. `-` is standard input.
 */
export async function rereadable(name: string): Promise<string> {
  const stats = name === '-' ? undefined : statSync(name);
  if (stats?.isFile() || stats?.isDirectory()) return name;
  const path = join(scratchFolder(join(tmpdir(), 'tenet-pipe-')), 'data');
  // Standard input may be a socket, which cannot be opened by its name.
  await pipeline(['-', '/dev/stdin'].includes(name) ? process.stdin : createReadStream(name), createWriteStream(path));
  return path;
}
