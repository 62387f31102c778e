/** Sends rows, and their description, to a client. */
import { DatabaseError } from '../base/errors.js';
import { memoized } from '../base/memoize.js';
import { builtInOf, modifierOf, typeOid } from '../catalog/pg/oids.js';
import type { Text } from '../database/backend.js';
import { type Attribute, type SqlType, sameType } from '../values/types.js';
import { binaryWriter } from './binary.js';
import type { Channel } from './messages.js';
import { type Portal, abandon } from './portals.js';

type Writers = readonly (((text: string) => Uint8Array) | undefined)[];

const factsOf = memoized((type: SqlType) => ({
  oid: typeOid(type),
  size: builtInOf(type)?.size ?? -1,
  modifier: modifierOf(type),
}));

export function writeColumns(
  channel: Channel,
  columns: readonly Attribute[] | undefined,
  formats: readonly number[],
): void {
  if (!columns) return channel.begin('n').end();
  channel.begin('T').int16(columns.length);
  columns.forEach(({ name, type }, i) => {
    const facts = factsOf(type);
    channel.text(name).int32(0).int16(0).int32(facts.oid).int16(facts.size).int32(facts.modifier);
    channel.int16(i < formats.length ? formats[i] : 0);
  });
  channel.end();
}

export function columnsDiffer(a: readonly Attribute[] = [], b: readonly Attribute[] = []): boolean {
  return (
    a.length !== b.length ||
    a.some(({ name, type }, i) => name !== b[i].name || (type !== b[i].type && !sameType(type, b[i].type)))
  );
}

export async function flushToReader(channel: Channel): Promise<void> {
  await channel.flush();
  if (channel.frames.isClosed) throw new DatabaseError('08006', 'the client has gone');
}

/** A row of DataRow and of binary COPY. Its values are converted first, so that an error leaves no half of a message. */
export function writeRow(channel: Channel, type: string, row: readonly Text[], writers: Writers): void {
  const values =
    writers.length === 0 ? row : row.map((text, i) => (text !== null && writers[i] ? writers[i](text) : text));
  channel.begin(type).int16(values.length);
  for (const value of values) channel.value(value);
  channel.end();
}

/** A portal whose rows have failed would otherwise seem to have ended, if it is read again after ROLLBACK TO. */
function spoil(portal: Portal, error: unknown): never {
  abandon(portal.rows);
  portal.rows = {
    next() {
      throw new DatabaseError('55000', 'the cursor has failed, and cannot be read any further');
    },
  };
  throw error;
}

async function takeRest(
  portal: Portal,
  first: IteratorResult<readonly Text[]> | Promise<IteratorResult<readonly Text[]>>,
  most: number,
  use: (row: readonly Text[]) => Promise<void> | undefined,
): Promise<number> {
  try {
    for (let count = 1, next = first; ; count++, next = portal.rows!.next()) {
      const step = next instanceof Promise ? await next : next;
      if (step.done) return count - 1;
      const waiting = use(step.value);
      if (waiting) await waiting;
      if (count === most) return count;
    }
  } catch (error) {
    return spoil(portal, error);
  }
}

export function skipRows(portal: Portal, most: number): Promise<number> {
  return takeRest(portal, portal.rows!.next(), most, () => undefined);
}

/** Gives the number sent. A small result in text, which is the usual one, needs no promise. */
export function writeRows(
  channel: Channel,
  portal: Portal,
  formats: readonly number[],
  most: number,
): number | Promise<number> {
  const writers = formats.map((format, i) => (format ? binaryWriter(portal.columns![i].type) : undefined));
  for (let count = 0; ;) {
    const next = portal.rows!.next();
    if (next instanceof Promise || channel.isFull || writers.length > 0) {
      return takeRest(portal, next, most - count, (row) => {
        writeRow(channel, 'D', row, writers);
        return channel.isFull ? flushToReader(channel) : undefined;
      }).then((rest) => count + rest);
    }
    if (next.done) return count;
    writeRow(channel, 'D', next.value, writers);
    if (++count === most) return count;
  }
}
