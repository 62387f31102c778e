import { clearTimeout, setImmediate, setTimeout } from 'node:timers';
import { nodeFileSystem } from '../io/node-file-system.js';
import type { Platform } from '../io/platform.js';
import { lmdbStores } from './lmdb/lmdb-store.js';

const { performance } = globalThis;

export const nodePlatform: Platform = {
  files: nodeFileSystem,
  stores: lmdbStores,
  tuning: {
    firstSegmentBytes: 64 << 10,
    largestSegmentBytes: 4 << 20,
    checkpointLogBytes: 16 << 20,
    pagesPerWrite: 2048,
  },
  nowMs: () => performance.now(),
  nextTurn: () => new Promise((resolve) => setImmediate(resolve)),
  later(delayMs, callback) {
    const timer = setTimeout(callback, delayMs).unref();
    return () => clearTimeout(timer);
  },
  randomId: () => Buffer.from(crypto.getRandomValues(new Uint8Array(8))).toString('hex'),
  warn: (message) => process.emitWarning(message, 'TenetWarning'),
};
