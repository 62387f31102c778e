/**
 * What a call gave, kept with its receipt in case the answer is lost. A long outcome goes in a file beside the database,
 * which its caller removes. That needs no sync: whatever loses the system's cache ends the caller too.
 */
import * as fs from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { deserialize, serialize } from 'node:v8';
import { type Presence, KEEP_RECEIPTS_MS } from '../database/transactions/receipts.js';
import { type Access, PRIVATE_MODE, giveAccess } from '../io/access.js';
import { closeAfter } from '../io/descriptors.js';
import { ioError } from '../io/failures.js';
import type { Answer } from './messages.js';
import { applyPatches, patchesFor } from './portable.js';

const MOST_INLINE_BYTES = 2048;
/** Stands for an outcome that is in its lane's file. It is not Base64. */
export const IN_FILE = '*';

export type Outcome = Pick<Answer, 'value' | 'session'>;

export function encodeOutcome({ value, session }: Outcome, writeFile: (bytes: Buffer) => void): string {
  if (value === undefined && session === undefined) return '';
  const bytes = serialize({ value, session, patches: patchesFor(value) });
  if (bytes.length <= MOST_INLINE_BYTES) return bytes.toString('base64');
  writeFile(bytes);
  return IN_FILE;
}

export function decodeOutcome(text: string, readFile: () => Buffer): Outcome {
  if (text === '') return {};
  const { value, session, patches } = deserialize(
    text === IN_FILE ? readFile() : Buffer.from(text, 'base64'),
  ) as Answer;
  applyPatches(patches);
  return { value, session };
}

/** The files of one client, of which each lane has at most one. */
export interface LaneFiles {
  write(lane: number, bytes: Buffer): void;
  read(lane: number): Buffer;
  remove(lane: number): void;
}

/** False if it is gone, or lies in a folder where only its maker may remove it. An outcome is then left to that one's sweep. */
export function removeIfAllowed(path: string): boolean {
  try {
    fs.unlinkSync(path);
    return true;
  } catch {
    return false;
  }
}

export class OutcomeFiles {
  constructor(
    private readonly prefix: string,
    private readonly access: () => Access | undefined,
  ) {}

  of(client: string): LaneFiles {
    const pathOf = (lane: number): string => `${this.prefix}${client}-${lane}`;
    return {
      write: (lane, bytes) => this.#write(pathOf(lane), bytes),
      read: (lane) => fs.readFileSync(pathOf(lane)),
      remove: (lane) => removeIfAllowed(pathOf(lane)),
    };
  }

  #write(path: string, bytes: Buffer): void {
    try {
      fs.rmSync(path, { force: true });
      closeAfter(fs.openSync(path, 'wx', PRIVATE_MODE), (descriptor) => {
        const access = this.access();
        if (access) giveAccess(descriptor, access);
        fs.writeFileSync(descriptor, bytes);
      });
    } catch (error) {
      removeIfAllowed(path);
      throw ioError(error, `write "${path}"`);
    }
  }

  sweep(presenceOf: (client: string) => Presence): void {
    const [folder, start] = [dirname(this.prefix), basename(this.prefix)];
    const isOld = (path: string): boolean =>
      (fs.statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0) < Date.now() - KEEP_RECEIPTS_MS;
    for (const name of fs.readdirSync(folder)) {
      const client = name.startsWith(start) ? /^(\w+)-\d+$/.exec(name.slice(start.length))?.[1] : undefined;
      const presence = client === undefined ? 'here' : presenceOf(client);
      if (presence === 'dead' || (presence === 'away' && isOld(join(folder, name))))
        removeIfAllowed(join(folder, name));
    }
  }
}
