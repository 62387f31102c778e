/**
 * A busy server can run out of file descriptors for a moment. A log segment or a checkpoint that failed then would stop
 * all writes, so a few descriptors are held in reserve for them, and if those are not enough, they wait.
 */
import { setTimeout } from 'node:timers';
import { fs } from '../runtime/modules.js';
import { systemCode } from './failures.js';

const { closeSync, openSync } = fs;

/** As many as a checkpoint opens at once. */
const NEEDED = 8;
const LONGEST_WAIT_MS = 60_000;
const RETRY_MS = 20;
const NULL_DEVICE = process.platform === 'win32' ? '\\\\.\\nul' : '/dev/null';

let reserve: number[] = [];
let holders = 0;

/** As many as can be had of those needed. Undefined if the null device cannot be opened for another reason. */
function take(): number[] | undefined {
  const taken: number[] = [];
  try {
    while (taken.length < NEEDED) taken.push(openSync(NULL_DEVICE, 'r'));
  } catch (error) {
    if (taken.length === 0 && !/^E[MN]FILE$/.test(systemCode(error))) return undefined;
  }
  return taken;
}

function giveBack(descriptors: readonly number[] = []): void {
  for (const descriptor of descriptors) closeSync(descriptor);
}

/** Keeps the reserve until the function returned is called. */
export function holdReserve(): () => void {
  if (holders++ === 0) reserve = take() ?? [];
  return () => {
    if (--holders === 0) giveBack(reserve.splice(0));
  };
}

/** Resolves once a few files can be opened, or it has waited in vain for a long time. */
export async function whenFilesCanOpen(): Promise<void> {
  for (let waitedMs = 0; waitedMs < LONGEST_WAIT_MS; waitedMs += RETRY_MS) {
    const free = take();
    const spares = free?.length === NEEDED && holders > 0 && reserve.length === 0 ? take() : undefined;
    if (spares?.length === NEEDED) reserve = spares;
    else giveBack(spares);
    giveBack(free);
    if (free === undefined || free.length >= NEEDED - 2) return;
    if (reserve.length > 0) giveBack(reserve.splice(0));
    else await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  }
}

export function closeAfter<Result>(descriptor: number, use: (descriptor: number) => Result): Result {
  try {
    return use(descriptor);
  } finally {
    closeSync(descriptor);
  }
}
