/** A client's id names its process, so that others can ask the system why it is silent. */
import { createHash, randomBytes } from 'node:crypto';
import { readFileSync, readlinkSync } from 'node:fs';
import { hostname } from 'node:os';
import { systemCode } from '../io/failures.js';

/** A process that is running may be busy, or blocked. Only Linux tells it from one that is stopped. */
export type ProcessState = 'running' | 'stopped' | 'dead' | 'unknown';

let scope: string | undefined;

/** The same for processes that mean the same by a process id, which those in different containers do not. */
function ownScope(): string {
  const namespace = (): string => {
    try {
      return process.platform === 'linux' ? readlinkSync('/proc/self/ns/pid') : '';
    } catch {
      return randomBytes(8).toString('hex');
    }
  };
  return (scope ??= createHash('sha256').update(`${hostname()} ${namespace()}`).digest('hex').slice(0, 12));
}

export function newClientId(): string {
  return `${randomBytes(8).toString('hex')}_${ownScope()}_${process.pid}`;
}

export function processStateOf(client: string): ProcessState {
  const [, itsScope, digits] = /^\w+_(\w+)_([1-9]\d*)$/.exec(client) ?? [];
  if (itsScope !== ownScope()) return 'unknown';
  try {
    // Signal 0 is not sent. It only asks whether the process exists.
    process.kill(Number(digits), 0);
  } catch (error) {
    if (systemCode(error) === 'ESRCH') return 'dead';
  }
  try {
    const state = /\) (\w) [^)]*$/.exec(readFileSync(`/proc/${digits}/stat`, 'latin1'))![1];
    return state === 'Z' ? 'dead' : /t/i.test(state) ? 'stopped' : 'running';
  } catch {
    return 'unknown';
  }
}
