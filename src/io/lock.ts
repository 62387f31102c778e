import { DatabaseError } from '../base/errors.js';
import { requireModule } from '../runtime/modules.js';
import { loadAddon } from './addon.js';
import { systemCode } from './failures.js';

type Lock = (descriptor: number, offset: number, length: number, exclusive: boolean) => boolean;

/** Windows enforces locks on reads and writes, so there the locked byte lies past any data. */
const [LOCK_OFFSET, LOCK_LENGTH] = process.platform === 'win32' ? [2 ** 52, 1] : [0, 0];

let lock: Lock | undefined;

/**
 * The lock belongs to the open file, not to the process. So it also refuses a second open in this process, and it
 * survives when other code opens and closes the same path. Only a writable descriptor can take an exclusive one.
 */
export function tryLock(descriptor: number, exclusive: boolean, offset = LOCK_OFFSET, length = LOCK_LENGTH): boolean {
  lock ??= loadLock();
  try {
    return lock(descriptor, offset, length, exclusive) !== false;
  } catch (error) {
    if (['EAGAIN', 'EACCES', 'EBUSY'].includes(systemCode(error))) return false;
    throw error;
  }
}

function loadLock(): Lock {
  if (process.versions.bun && process.platform === 'linux') return lockThroughBun();
  try {
    return loadAddon().tryLock;
  } catch (cause) {
    throw new DatabaseError(
      '58000',
      `cannot lock database files: fs-native-extensions does not load on this system (${process.platform}-${process.arch}). ` +
        'It needs Linux, macOS or Windows, on x64 or arm64.',
      { cause },
    );
  }
}

interface BunFfi {
  dlopen(library: string, symbols: object): { symbols: Record<string, (...args: unknown[]) => number> };
}

const [F_OFD_SETLK, F_RDLCK, F_WRLCK] = [37, 0, 1];
const [FLOCK_START_AT, FLOCK_LENGTH_AT, FLOCK_BYTES] = [8, 16, 32];

/**
 * Takes the same lock as the addon, which Bun's musl build refuses to load, and which aborts its other build when a lock is
 * taken already. musl answers to glibc's name too.
 */
function lockThroughBun(): Lock {
  const ffi = requireModule('bun:ffi') as BunFfi;
  const { fcntl } = ffi.dlopen('libc.so.6', { fcntl: { args: ['i32', 'i32', 'ptr'], returns: 'i32' } }).symbols;
  return (descriptor, offset, length, exclusive) => {
    const request = Buffer.alloc(FLOCK_BYTES);
    request.writeInt16LE(exclusive ? F_WRLCK : F_RDLCK);
    request.writeBigInt64LE(BigInt(offset), FLOCK_START_AT);
    request.writeBigInt64LE(BigInt(length), FLOCK_LENGTH_AT);
    return fcntl(descriptor, F_OFD_SETLK, request) === 0;
  };
}
