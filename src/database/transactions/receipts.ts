/**
 * A receipt is stored with each commit that another process asked for. If the owner dies before it can answer, the next
 * owner finds the receipt if and only if the commit happened.
 *
 * A client has one receipt for each call that it may have under way at a time, and overwrites it with the next.
 */
import { SYSTEM, writeSystem } from '../../catalog/catalog-store.js';
import type { TreeTransaction } from '../../txn/transaction.js';
import type { Key } from '../../values/types.js';
import type { Instance } from '../instance/instance.js';

const PREFIX = 'p';
/** Holds the time up to which receipts have been thrown away unasked. It sorts before all of them. */
const HORIZON_KEY = PREFIX;
/** Before format 3, receipts had this prefix and could be of any size. */
const UNBOUNDED_PREFIX = 'q';
/** How long the receipts wait for a client that is away, and may be alive. */
export const KEEP_RECEIPTS_MS = 3_600_000;

export interface Receipt {
  readonly sequence: number;
  readonly time: number;
  /** What the call gave, in the caller's encoding, which keeps it short. */
  readonly outcome: string;
  /** Set if the commit was in the middle of a script. */
  readonly isPartial: boolean;
}

/** 'unknown' if the receipt may have been thrown away. */
export type Finding = Receipt | 'not committed' | 'unknown';

export type Presence = 'here' | 'away' | 'dead';

export function writeReceipt(transaction: TreeTransaction, lane: string, receipt: Receipt): void {
  writeSystem(transaction, PREFIX + lane, JSON.stringify(receipt));
}

function keysFrom({ engine, storage }: Instance, prefix: string): Key[] {
  const keys: Key[] = [];
  const cursor = engine.readerAt(storage.lastCommit).scan(SYSTEM, prefix, `${prefix}\xff`, false);
  while (cursor.next()) keys.push(cursor.key());
  return keys;
}

function remove(instance: Instance, keys: readonly Key[], horizon?: number): void {
  if (keys.length === 0 || instance.closed || instance.settings.readOnly) return;
  instance.commitInBackground((transaction) =>
    instance.engine.commit(transaction, {
      finishWrites() {
        // No snapshot reads a receipt, so the text that it had need not be loaded for the history.
        for (const key of keys) transaction.write(SYSTEM, key, null, ['']);
        if (horizon !== undefined) writeSystem(transaction, HORIZON_KEY, JSON.stringify({ time: horizon }));
      },
    }),
  );
}

/** Nobody can come for them, since their clients speak another protocol. */
export function dropUnboundedReceipts(instance: Instance): void {
  remove(instance, keysFrom(instance, UNBOUNDED_PREFIX));
}

export class Receipts {
  constructor(private readonly instance: Instance) {}

  #read(key: Key): Receipt | undefined {
    const { storage, engine } = this.instance;
    const row = engine.readerAt(storage.lastCommit).get(SYSTEM, key);
    return row && (JSON.parse(row[0] as string) as Receipt);
  }

  /** What became of calls, none of which is running any more. */
  async find(client: string, calls: readonly [lane: number, sequence: number, sentAt: number][]): Promise<Finding[]> {
    const { storage } = this.instance;
    await storage.whenDurable(storage.lastCommit);
    this.instance.requireUsable();
    const horizon = this.#read(HORIZON_KEY)?.time ?? 0;
    return calls.map(([lane, sequence, sentAt]) => {
      const found = this.#read(`${PREFIX}${client} ${lane}`);
      if (found?.sequence === sequence) return found;
      return sentAt > horizon ? 'not committed' : 'unknown';
    });
  }

  /** Only for a client that has said that it knows all its outcomes. A missing receipt would make it run a call again. */
  forget(client: string): void {
    remove(this.instance, keysFrom(this.instance, `${PREFIX}${client} `));
  }

  /** Removes what was left by clients that went without a word. */
  sweep(presenceOf: (client: string) => Presence): void {
    if (this.instance.closed || this.instance.storage.failure) return;
    const oldest = Date.now() - KEEP_RECEIPTS_MS;
    let horizon = this.#read(HORIZON_KEY)?.time;
    const unwanted = keysFrom(this.instance, PREFIX).filter((key) => {
      const presence = key === HORIZON_KEY ? 'here' : presenceOf(key.slice(PREFIX.length, key.indexOf(' ')));
      if (presence !== 'away') return presence === 'dead';
      const { time } = this.#read(key)!;
      if (time < oldest) horizon = Math.max(horizon ?? 0, time);
      return time < oldest;
    });
    remove(this.instance, unwanted, horizon);
  }
}
