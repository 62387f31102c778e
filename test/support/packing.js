import { onTestFinished } from 'vitest';
import { packing } from '../../src/txn/packed/packed-writes.js';

/** Makes even small transactions keep their writes as bytes, until the test ends. */
export function packFrom(entries) {
  const usual = packing.fromEntries;
  packing.fromEntries = entries;
  onTestFinished(() => void (packing.fromEntries = usual));
}
