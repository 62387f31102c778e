/** The messages of COPY, in both directions. */
import { DatabaseError } from '../base/errors.js';
import { CopyReader, columnsCopied, formatCopyRow, queryOf } from '../copy/copy-format.js';
import { RowLoader } from '../copy/row-loader.js';
import { type Text, type TextConnection, NO_TEXT_PARAMETERS } from '../database/backend.js';
import type { StatementOptions } from '../database/types.js';
import { cancelled } from '../runtime/deadline.js';
import type { Copy } from '../sql/ast-session.js';
import type { Attribute } from '../values/types.js';
import { binaryWriter } from './binary.js';
import { BINARY_HEADER, BinaryCopyReader } from './copy-binary.js';
import { type Channel, MAX_MESSAGE_BYTES, protocolViolation } from './messages.js';
import { flushToReader, writeRow } from './rows.js';

interface Exchange {
  readonly channel: Channel;
  readonly connection: TextConnection;
  readonly copy: Copy;
  readonly columns: readonly Attribute[];
  readonly options: StatementOptions;
}

function announce(channel: Channel, type: string, { format }: Copy, columns: readonly Attribute[]): void {
  channel
    .begin(type)
    .raw(format.isBinary ? '\x01' : '\0')
    .int16(columns.length);
  columns.forEach(() => channel.int16(format.isBinary ? 1 : 0));
  channel.end();
}

async function copyOut({ channel, connection, copy, columns, options }: Exchange): Promise<number> {
  const { format } = copy;
  const names = columns.map(({ name }) => name);
  const writers = format.isBinary ? columns.map(({ type }) => binaryWriter(type)) : [];
  const send = (row: readonly Text[]): void =>
    format.isBinary ? writeRow(channel, 'd', row, writers) : channel.begin('d').raw(formatCopyRow(row, format)).end();
  announce(channel, 'H', copy, columns);
  if (format.isBinary) channel.begin('d').raw(BINARY_HEADER).end();
  else if (format.hasHeader) send(names);
  let count = 0;
  for await (const row of connection.iterateText(queryOf({ ...copy, columns: names }), NO_TEXT_PARAMETERS, options)) {
    send(row);
    count++;
    if (channel.isFull) await flushToReader(channel);
  }
  if (format.isBinary) channel.begin('d').int16(-1).end();
  channel.begin('c').end();
  return count;
}

function textReader({ format }: Copy, columnCount: number): Pick<BinaryCopyReader, 'add'> {
  const reader = new CopyReader(format, columnCount);
  const decoder = new TextDecoder('utf-8', { fatal: true });
  function decode(piece: Buffer, isLast: boolean): string {
    try {
      return decoder.decode(piece, { stream: !isLast });
    } catch {
      throw new DatabaseError('22021', 'invalid byte sequence for encoding "UTF8"');
    }
  }
  return { add: (piece, isLast) => reader.add(decode(piece, isLast), isLast) };
}

async function copyIn({ channel, connection, copy, columns, options }: Exchange): Promise<number> {
  const names = columns.map(({ name }) => name);
  const loader = new RowLoader(connection, copy.written, names, options);
  const reader = copy.format.isBinary
    ? new BinaryCopyReader(columns.map(({ type }) => type))
    : textReader(copy, columns.length);
  announce(channel, 'G', copy, columns);
  await channel.flush();
  for (;;) {
    const message = channel.poll(MAX_MESSAGE_BYTES) ?? (await channel.read(MAX_MESSAGE_BYTES));
    if (message?.type === 'H' || message?.type === 'S') continue;
    if (options.signal?.aborted) throw cancelled();
    if (message?.type === 'f') throw new DatabaseError('57014', `COPY from stdin failed: ${message.text()}`);
    if (message?.type !== 'd' && message?.type !== 'c') throw protocolViolation('expected the data of COPY');
    const isLast = message.type === 'c';
    await loader.add(reader.add(message.body, isLast));
    if (isLast) return loader.flush().then(() => loader.count);
  }
}

/** Gives the number of rows. */
export async function runCopy(request: Omit<Exchange, 'columns'>): Promise<number> {
  const columns = await columnsCopied(request.connection, request.copy);
  return (request.copy.direction === 'to' ? copyOut : copyIn)({ ...request, columns });
}
