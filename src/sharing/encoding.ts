/**
 * The bytes of a batch of messages. V8's serializer keeps every value, even those that MessagePack would change: -0, a key
 * named __proto__, and half a surrogate pair. But it is costly to set up, so a small batch goes as JSON if that loses nothing.
 */
import { deserialize, serialize } from 'node:v8';

export const LENGTH_BYTES = 4;
/** The first byte of whatever V8 serializes, which no UTF-8 text has. */
const V8_TAG = 0xff;
/** These also end the look at a value that contains itself. */
const MOST_JSON_VALUES = 4096;
const MOST_JSON_DEPTH = 16;
const MOST_JSON_TEXT = 4096;

function survivesJson(batch: readonly object[]): boolean {
  let values = 0;
  const survives = (value: unknown, depth: number): boolean => {
    if (++values > MOST_JSON_VALUES || depth > MOST_JSON_DEPTH) return false;
    if (typeof value === 'string') return value.length <= MOST_JSON_TEXT;
    if (typeof value === 'number') return Number.isFinite(value) && !Object.is(value, -0);
    if (typeof value === 'boolean' || value === null) return true;
    if (typeof value !== 'object' || 'toJSON' in value) return false;
    if (Array.isArray(value)) {
      for (const item of value) if (!survives(item, depth + 1)) return false;
      return true;
    }
    if (Object.getPrototypeOf(value) !== Object.prototype) return false;
    for (const key in value) {
      const item = (value as Record<string, unknown>)[key];
      // A message's own fields mean the same when they are left out.
      if (!(item === undefined && depth === 1) && !survives(item, depth + 1)) return false;
    }
    return true;
  };
  return survives(batch, 0);
}

/** The batch, after its length. */
export function encodeFrame(batch: readonly object[]): Buffer {
  const frame = survivesJson(batch)
    ? Buffer.from(' '.repeat(LENGTH_BYTES) + JSON.stringify(batch))
    : Buffer.concat([Buffer.allocUnsafe(LENGTH_BYTES), serialize(batch)]);
  frame.writeUInt32BE(frame.length - LENGTH_BYTES);
  return frame;
}

export function decodeFrame(frame: Buffer): unknown {
  return frame[LENGTH_BYTES] === V8_TAG
    ? deserialize(frame.subarray(LENGTH_BYTES))
    : JSON.parse(frame.toString('utf8', LENGTH_BYTES));
}
