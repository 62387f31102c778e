/**
 * Bytes to text. Text is UTF-8, unless a byte-order mark or the user names another encoding: the same bytes are good
 * text in many code pages, so none is guessed. Invalid bytes are an error, never a replacement character.
 */
import { Failure } from './failure.js';
import { countLineEnds, excerpt } from './output/text.js';

const STREAM = { stream: true };
const MARK_BYTES = 4;
const CONTEXT_CHARACTERS = 30;
const ADVICE = 'Name its encoding with --encoding, such as windows-1252, windows-1250, shift_jis or utf-16le.';

/** The encoding that a byte-order mark declares. */
export function markedEncoding(start: Buffer): string | undefined {
  const hex = start.toString('hex', 0, MARK_BYTES);
  if (hex.startsWith('efbbbf')) return 'utf-8';
  // The mark of UTF-32 starts as that of UTF-16 does.
  return /^fffe(?!0000)/.test(hex) ? 'utf-16le' : hex.startsWith('feff') ? 'utf-16be' : undefined;
}

function isBadEncoding(error: unknown): boolean {
  return (error as NodeJS.ErrnoException).code === 'ERR_ENCODING_INVALID_ENCODED_DATA';
}

/** For the message, as a decoder that fails does not say where. `bytes` start with a whole character. */
function validStart(bytes: Buffer, encoding: string): string {
  const decoder = new TextDecoder(encoding, { fatal: true });
  let text = '';
  try {
    for (let i = 0; i < bytes.length; i++) text += decoder.decode(bytes.subarray(i, i + 1), STREAM);
  } catch (error) {
    if (!isBadEncoding(error)) throw error;
  }
  return text;
}

/** Drops a byte-order mark. Streaming also avoids a shortcut of Node 20 that reads Windows-1252 as Latin-1. */
async function* decode(chunks: AsyncIterable<Buffer>, encoding: string, name: string): AsyncGenerator<string> {
  const decoder = new TextDecoder(encoding, { fatal: true });
  let line = 1;
  let tail = '';
  const advance = (text: string): string => {
    const recent = tail + text;
    line += countLineEnds(recent) - countLineEnds(tail);
    tail = recent.slice(-CONTEXT_CHARACTERS);
    return text;
  };
  let rest: Buffer = Buffer.alloc(0);
  try {
    for await (const chunk of chunks) {
      // The chunk before may have ended within a character.
      let [first, used] = ['', 0];
      while (first === '' && used < chunk.length) first = advance(decoder.decode(chunk.subarray(used, ++used), STREAM));
      rest = chunk.subarray(used);
      const text = first + advance(decoder.decode(rest, STREAM));
      rest = Buffer.alloc(0);
      yield text;
    }
    yield decoder.decode();
  } catch (error) {
    if (!isBadEncoding(error)) throw error;
    advance(validStart(rest, encoding));
    const before = /[^\r\n]*$/.exec(tail)![0];
    const place = before === '' ? 'at the start of the line' : `after ${excerpt(before)}`;
    throw new Failure(`${name}, line ${line}: the text ${place} is not valid ${encoding.toUpperCase()}. ${ADVICE}`);
  }
}

/** `encoding` is a label that `TextDecoder` knows, and a byte-order mark overrides it. `name` is for messages. */
export async function* decodeStream(
  input: AsyncIterable<Buffer>,
  encoding?: string,
  name = 'the script',
): AsyncGenerator<string> {
  const chunks = input[Symbol.asyncIterator]();
  let start = Buffer.alloc(0);
  async function* all(): AsyncGenerator<Buffer> {
    yield start;
    yield* { [Symbol.asyncIterator]: () => chunks };
  }
  try {
    for (let next; start.length < MARK_BYTES && !(next = await chunks.next()).done;) {
      start = Buffer.concat([start, next.value]);
    }
    const known = markedEncoding(start) ?? encoding;
    // Latin letters in UTF-16 are valid UTF-8 too.
    if (known === undefined && start.subarray(0, MARK_BYTES).includes(0)) {
      throw new Failure(`${name}, line 1: the text has zero bytes, as UTF-16 without its mark does. ${ADVICE}`);
    }
    yield* decode(all(), known ?? 'utf-8', name);
  } finally {
    await chunks.return?.();
  }
}
