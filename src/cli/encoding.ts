/** Bytes to text. Bytes that are not valid in the encoding are an error, never a replacement character. */
import { Failure } from './failure.js';

const MARK_BYTES = 4;

/** The encoding that a byte-order mark declares. */
export function markedEncoding(start: Buffer): string | undefined {
  const hex = start.toString('hex', 0, MARK_BYTES);
  if (hex === 'fffe0000' || hex === '0000feff') return 'utf-32';
  if (hex.startsWith('efbbbf')) return 'utf-8';
  return hex.startsWith('fffe') ? 'utf-16le' : hex.startsWith('feff') ? 'utf-16be' : undefined;
}

export function isBadEncoding(error: unknown): boolean {
  return (error as NodeJS.ErrnoException).code === 'ERR_ENCODING_INVALID_ENCODED_DATA';
}

/** Drops a byte-order mark. Streaming also avoids a shortcut of Node 20 that reads Windows-1252 as Latin-1. */
export async function* decode(chunks: AsyncIterable<Buffer>, encoding: string): AsyncGenerator<string> {
  const decoder = new TextDecoder(encoding, { fatal: true });
  for await (const chunk of chunks) yield decoder.decode(chunk, { stream: true });
  yield decoder.decode();
}

/** UTF-8, or UTF-16 with a byte-order mark, as PowerShell writes redirected output. */
export async function* decodeStream(input: AsyncIterable<Buffer>): AsyncGenerator<string> {
  const chunks = input[Symbol.asyncIterator]();
  let start = Buffer.alloc(0);
  for (let next; start.length < MARK_BYTES && !(next = await chunks.next()).done;) {
    start = Buffer.concat([start, next.value]);
  }
  async function* all(): AsyncGenerator<Buffer> {
    yield start;
    yield* { [Symbol.asyncIterator]: () => chunks };
  }
  const marked = markedEncoding(start);
  try {
    yield* decode(all(), marked?.startsWith('utf-16') ? marked : 'utf-8');
  } catch (error) {
    throw isBadEncoding(error) ? new Failure('the script is not valid UTF-8. Save it in that encoding.') : error;
  } finally {
    await chunks.return?.();
  }
}
