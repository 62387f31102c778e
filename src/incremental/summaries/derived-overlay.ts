/**
 * One transaction's view of a rule's derived summaries: totals over joins, and range summaries.
 *
 * What a changed row does to these depends on other rows, so unlike the totals of one table they cannot be kept as
 * differences that suit any snapshot. They are worked out for the snapshot at hand, into an overlay with a checkpoint
 * for each mark that a rule has asked about. If the snapshot moves on and others have changed the rule's tables, the
 * overlay is dropped and worked out again. The commit step sees the newest state, and only there is the overlay
 * written. So these summaries never make transactions conflict either.
 *
 * Their upkeep can fail where the query does not, as on a value that is too long to be kept in order. They are then marked
 * as broken, the query is evaluated plainly, and each later change tries to build them again.
 */
import { ResourceError, isEvaluationError } from '../../base/errors.js';
import type { TableLayout } from '../../catalog/table-layout.js';
import type { States } from '../../query/program.js';
import type { Reader } from '../../txn/store.js';
import type { Row } from '../../values/types.js';
import { Overlay } from './overlay.js';
import type { SourceRunner } from './source-runner.js';
import {
  type Journal,
  type StoredSummary,
  type TreeReader,
  type TreeWriter,
  END_OF_ENTRIES,
  attachDerivedTrees,
} from './stored-summary.js';

export interface Maintained {
  readonly summary: StoredSummary;
  readonly source: SourceRunner;
}

/** A rule's derived summaries. Each one's source reads only those before it. */
export interface DerivedSet {
  readonly members: readonly Maintained[];
  readonly tables: readonly TableLayout[];
  readonly trees: ReadonlySet<number>;
}

const BROKEN: Row = [];

/** Hidden work that meets such an error gives way to plain evaluation, which may well not meet it. */
export function isFailureOfUpkeep(error: unknown): boolean {
  return isEvaluationError(error) || error instanceof ResourceError;
}

export function isBroken({ members }: DerivedSet, reader: TreeReader): boolean {
  return members.length > 0 && reader.get(members[0].summary, END_OF_ENTRIES) !== undefined;
}

export function markBroken({ members }: DerivedSet, writer: TreeWriter): void {
  writer.write(members[0].summary, END_OF_ENTRIES, BROKEN, undefined);
}

interface Checkpoint {
  readonly mark: number;
  readonly position: number;
  readonly isBroken: boolean;
}

export class DerivedOverlay {
  #snapshot = -1;
  #overlay!: Overlay;
  #checkpoints: Checkpoint[] = [];

  /** As of the mark `start`, the transaction's own copy of the summaries is right. */
  constructor(
    private readonly context: Journal,
    readonly set: DerivedSet,
    private readonly start: number,
  ) {}

  #follow(): void {
    const { transaction } = this.context;
    const { snapshot } = transaction.reader;
    // A transaction with nothing to lose gives up its first snapshot, and with that the record of what has changed since.
    const isRecorded = transaction.base !== undefined && transaction.base.commit <= this.#snapshot;
    const isCurrent =
      snapshot === this.#snapshot ||
      (isRecorded && !this.set.tables.some((table) => transaction.changedByOthers(table)));
    this.#snapshot = snapshot;
    if (isCurrent && this.#checkpoints.length > 0) return;
    const stored = transaction.readerAt(this.start);
    this.#overlay = new Overlay(transaction.reader, (bytes) => transaction.writes.requireRoom(bytes));
    this.#checkpoints = [{ mark: this.start, position: 0, isBroken: isBroken(this.set, stored) }];
  }

  /** Lets a reader at `mark` see the summaries too. False if they are of no use there. It ends the use of readers at later marks. */
  attach(reader: Reader, mark: number): boolean {
    this.#follow();
    const { position, isBroken } = this.#reach(mark);
    attachDerivedTrees(reader, this.#overlay.readerAt(position));
    return !isBroken;
  }

  /** Both marks must have been attached. */
  changedBetween(summary: StoredSummary, from: number, to: number): boolean {
    return this.#overlay.touches(summary.tree, this.#reach(from).position, this.#reach(to).position);
  }

  /** Moves the summaries, as they are now, into the write set. */
  write(): void {
    const { transaction } = this.context;
    this.#follow();
    this.#reach(transaction.writes.mark);
    this.#overlay.flushTo(transaction);
    this.#checkpoints = [];
  }

  #reach(mark: number): Checkpoint {
    const { context, set } = this;
    const checkpoints = this.#checkpoints;
    const at = checkpoints.findLastIndex((each) => each.mark <= mark);
    const last = checkpoints[at];
    if (!context.transaction.writes.hasChanges(last.mark, mark, set.trees)) return last;
    this.#rewindTo(at);
    let isBroken = false;
    try {
      this.#advance(last, mark);
    } catch (error) {
      this.#rewindTo(at);
      if (!isFailureOfUpkeep(error)) throw error;
      if (!last.isBroken) markBroken(set, this.#overlay);
      isBroken = true;
    }
    const reached = { mark, position: this.#overlay.position, isBroken };
    checkpoints.push(reached);
    context.onRollback(() => this.#checkpoints[at + 1] === reached && this.#rewindTo(at));
    return reached;
  }

  #rewindTo(checkpoint: number): void {
    this.#checkpoints.length = checkpoint + 1;
    this.#overlay.rewind(this.#checkpoints[checkpoint].position);
  }

  #advance(last: Checkpoint, mark: number): void {
    const { transaction, host } = this.context;
    const overlay = this.#overlay;
    const states: States = { before: transaction.readerAt(last.mark), after: transaction.readerAt(mark), host };
    attachDerivedTrees(states.before, overlay.readerAt(last.position));
    attachDerivedTrees(states.after, overlay.reader);
    const changes = transaction.writes.changes(last.mark, mark, this.set.trees);
    for (const { summary, source } of this.set.members) {
      if (last.isBroken) {
        empty(overlay, summary);
        Array.from(summary.build(overlay, source.rows(states)));
      } else {
        const difference = source.difference(changes, states);
        if (difference.lost.length + difference.gained.length > 0) summary.apply(overlay, difference);
      }
    }
  }
}

function empty(writer: TreeWriter, summary: StoredSummary): void {
  const entries = [];
  for (const cursor = writer.reader.scan(summary, '', undefined, false); cursor.next();)
    entries.push([cursor.key(), cursor.read()] as const);
  for (const [key, row] of entries) writer.write(summary, key, null, row);
}
