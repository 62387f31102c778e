import { RangeCursor } from '../../../src/txn/range-cursor.js';
import { StateReader } from '../../../src/txn/state-reader.js';

/** How many entries an action looks up or steps over. Unlike its time, that is the same on every run. */
export async function countReads(action) {
  let reads = 0;
  const restores = [
    [StateReader.prototype, 'get'],
    [StateReader.prototype, 'locate'],
    [RangeCursor.prototype, 'next'],
  ].map(([prototype, name]) => {
    const original = prototype[name];
    prototype[name] = function (...args) {
      reads++;
      return original.apply(this, args);
    };
    return () => (prototype[name] = original);
  });
  try {
    await action();
    return reads;
  } finally {
    for (const restore of restores) restore();
  }
}
