/** Sends rows to a client, and takes them from it in a COPY. */
import { builtInOf, modifierOf, typeOid } from '../catalog/pg/oids.js';
import { NO_TEXT_PARAMETERS, type Text, type TextConnection } from '../database/backend.js';
import type { StatementOptions } from '../database/types.js';
import { cancelled } from '../deadline.js';
import { DatabaseError } from '../errors.js';
import type { Copy } from '../sql/ast-session.js';
import { type Attribute, sameType } from '../values/types.js';
import { binaryWriter } from './binary.js';
import { CopyReader, formatCopyRow, loaderFor, queryOf } from './copy.js';
import { Channel, protocolViolation } from './messages.js';

export function writeColumns(
  channel: Channel,
  columns: readonly Attribute[] | undefined,
  formats: readonly number[],
): void {
  if (!columns) return channel.begin('n').end();
  channel.begin('T').int16(columns.length);
  columns.forEach(({ name, type }, i) => {
    channel
      .text(name)
      .int32(0)
      .int16(0)
      .int32(typeOid(type))
      .int16(builtInOf(type)?.size ?? -1)
      .int32(modifierOf(type))
      .int16(formats[i] ?? 0);
  });
  channel.end();
}

export function columnsDiffer(a: readonly Attribute[] = [], b: readonly Attribute[] = []): boolean {
  return a.length !== b.length || a.some(({ name, type }, i) => name !== b[i].name || !sameType(type, b[i].type));
}

async function flushToReader(channel: Channel): Promise<void> {
  await channel.flush();
  if (channel.frames.isClosed) throw new DatabaseError('08006', 'the client has gone');
}

/** Gives the number sent, which is at most `maxRows` unless that is 0. */
export async function writeRows(
  channel: Channel,
  rows: Iterator<readonly Text[]> | AsyncIterator<readonly Text[]>,
  columns: readonly Attribute[],
  formats: readonly number[],
  maxRows: number,
): Promise<number> {
  const writers = formats.map((format, i) => (format ? binaryWriter(columns[i].type) : undefined));
  for (let count = 0; ; count++) {
    if (count === maxRows && maxRows > 0) return count;
    const next = rows.next();
    const step = next instanceof Promise ? await next : next;
    if (step.done) return count;
    const values = step.value.map((text, i) => (text !== null && writers[i] ? writers[i](text) : text));
    channel.begin('D').int16(values.length);
    for (const value of values) channel.value(value);
    channel.end();
    if (channel.isFull) await flushToReader(channel);
  }
}

function announceCopy(channel: Channel, type: string, width: number): void {
  channel
    .begin(type)
    .raw('\0')
    .int16(width)
    .raw(Buffer.alloc(2 * width))
    .end();
}

async function copyOut(
  channel: Channel,
  connection: TextConnection,
  copy: Copy,
  options: StatementOptions,
): Promise<number> {
  const { columns = [] } = await connection.describe(queryOf(copy), []);
  const send = (row: readonly Text[]): void => channel.begin('d').raw(formatCopyRow(row, copy.format)).end();
  announceCopy(channel, 'H', columns.length);
  if (copy.format.hasHeader) send(columns.map(({ name }) => name));
  let count = 0;
  for await (const row of connection.iterateText(queryOf(copy), NO_TEXT_PARAMETERS, options)) {
    send(row);
    count++;
    if (channel.isFull) await flushToReader(channel);
  }
  channel.begin('c').end();
  return count;
}

export async function runCopy(
  channel: Channel,
  connection: TextConnection,
  copy: Copy,
  options: StatementOptions,
  maxBytes: number,
): Promise<number> {
  if (copy.direction === 'to') return copyOut(channel, connection, copy, options);
  const loader = await loaderFor(connection, copy);
  const reader = new CopyReader(copy.format);
  const decoder = new TextDecoder('utf-8', { fatal: true });
  announceCopy(channel, 'G', loader.columns.length);
  await channel.flush();
  for (;;) {
    const message = await channel.read(maxBytes);
    if (message?.type === 'H' || message?.type === 'S') continue;
    if (options.signal?.aborted) throw cancelled();
    if (message?.type === 'f') throw new DatabaseError('57014', `COPY from stdin failed: ${message.text()}`);
    if (message?.type !== 'd' && message?.type !== 'c') throw protocolViolation('expected the data of COPY');
    const isLast = message.type === 'c';
    let piece: string;
    try {
      piece = decoder.decode(message.body, { stream: !isLast });
    } catch {
      throw new DatabaseError('22021', 'invalid byte sequence for encoding "UTF8"');
    }
    await loader.add(reader.add(piece, isLast));
    if (isLast) return loader.flush().then(() => loader.count);
  }
}
