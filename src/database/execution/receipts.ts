/**
 * A receipt is stored with each commit that another process asked for. If the owner dies before it can answer, the next
 * owner finds the receipt if and only if the commit happened.
 *
 * A client has one receipt for each call that it may have under way at a time, and overwrites it with the next.
 */
import { SYSTEM, writeSystem } from '../../catalog/catalog-store.js';
import { DatabaseError } from '../../errors.js';
import type { Key } from '../../values/types.js';
import type { Transaction } from '../../txn/transaction.js';
import type { Instance } from './instance.js';

const MAX_RECEIPTS = 10_000;
const PREFIX = 'q';
/** Holds the time up to which receipts have been thrown away. It sorts before all of them. */
const HORIZON_KEY = PREFIX;

export interface Receipt {
  readonly sequence: number;
  readonly time: number;
  /** What the call gave, in the caller's encoding. */
  readonly outcome: string;
  /** Set if the commit was in the middle of a script. */
  readonly isPartial: boolean;
}

export function writeReceipt(transaction: Transaction, lane: string, receipt: Receipt): void {
  writeSystem(transaction, PREFIX + lane, JSON.stringify(receipt));
}

export class Receipts {
  constructor(private readonly instance: Instance) {}

  *#entries(prefix: string): Generator<[Key, Receipt]> {
    const reader = this.instance.engine.readerAt(this.instance.storage.lastCommit);
    for (const cursor = reader.scan(SYSTEM, PREFIX + prefix, `${PREFIX}${prefix}\xff`, false); cursor.next();) {
      yield [cursor.key(), JSON.parse(cursor.read()[0] as string) as Receipt];
    }
  }

  /** Undefined if the call, which was first sent at `sentAt`, did not commit. */
  async find(lane: string, sequence: number, sentAt: number): Promise<Receipt | undefined> {
    const { storage, engine } = this.instance;
    await storage.whenDurable(storage.lastCommit);
    const read = (key: Key): Receipt | undefined =>
      JSON.parse(
        (engine.readerAt(storage.lastCommit).get(SYSTEM, key)?.[0] as string | undefined) ?? 'null',
      ) as Receipt;
    const found = read(PREFIX + lane);
    if (found || sentAt > (read(HORIZON_KEY)?.time ?? 0)) return found?.sequence === sequence ? found : undefined;
    throw new DatabaseError(
      '08007',
      'this process was away for so long that the outcome of its last commit is no longer known. Look at the data.',
    );
  }

  #remove(keys: readonly Key[], horizon?: number): void {
    const { instance } = this;
    if (keys.length === 0 || instance.closed || instance.settings.readOnly) return;
    instance.commitInBackground((transaction) =>
      instance.engine.commit(transaction, {
        prepare() {
          for (const key of keys) writeSystem(transaction, key, undefined);
          if (horizon !== undefined) writeSystem(transaction, HORIZON_KEY, JSON.stringify({ time: horizon }));
        },
      }),
    );
  }

  /** For a client that has gone for good. */
  forget(client: string): void {
    this.#remove(Array.from(this.#entries(`${client} `), ([key]) => key));
  }

  /** Clients that die together with an owner leave their receipts behind. The oldest go when there are too many. */
  trim(): void {
    const old = [...this.#entries('')]
      .filter(([key]) => key !== HORIZON_KEY)
      .sort(([, a], [, b]) => b.time - a.time)
      .slice(MAX_RECEIPTS);
    this.#remove(
      old.map(([key]) => key),
      old[0]?.[1].time,
    );
  }
}
