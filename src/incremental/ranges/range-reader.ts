/** Answers from a range summary. Each walk goes down only into the nodes that it cannot settle whole. */
import { invariant } from '../../base/errors.js';
import type { Reader } from '../../txn/store.js';
import { Decimal } from '../../values/decimal.js';
import type { Key, Row } from '../../values/types.js';
import { ZERO } from '../summaries/measures.js';
import { type TreeReader, derivedTrees, notesOf } from '../summaries/stored-summary.js';
import { type Entry, RangeSummary } from './range-summary.js';
import { type Span, type Subject, MAY_BE, RangeTest } from './range-test.js';

/** Full evaluation asks about the same nodes for row after row, so this many stay decoded. */
const MOST_CACHED_ENTRIES = 20_000;

/** A node above all the roots of a partition that has only leaves pays for its making after this many walks. */
const FEW_WALKS = 2;

interface Root {
  readonly partition: Key;
  entries: readonly Entry[];
  walks: number;
}

export class RangeReader {
  readonly #roots = new Map<Key, Root>();
  #cached = 0;

  private constructor(
    private readonly summary: RangeSummary,
    private readonly trees: TreeReader,
  ) {}

  /** What `state` shows must not change afterwards. */
  static of(summary: RangeSummary, state: Reader): RangeReader {
    const readers = (notesOf(state).decoded ??= new Map());
    if (!readers.has(summary)) readers.set(summary, new RangeReader(summary, derivedTrees(state)));
    return readers.get(summary) as RangeReader;
  }

  /** The roots of a partition. Undefined if it has no rows. */
  #root(keys: Row): Root | undefined {
    const { summary } = this;
    const partition = summary.layout.partitionOf(keys);
    if (partition === undefined) return undefined;
    if (this.#cached > MOST_CACHED_ENTRIES) {
      this.#roots.clear();
      this.#cached = 0;
    }
    let root = this.#roots.get(partition);
    if (!root) {
      const children: Entry[] = [];
      for (let level = 0, levels = 1; level < levels; level++)
        children.push(...summary.entriesFrom(this.trees, partition, level, '', () => levels++));
      root = { partition, entries: children, walks: 0 };
      this.#roots.set(partition, root);
      this.#cached += 1 + children.length;
    }
    const { entries: children } = root;
    if (children.length > 1 && (++root.walks > FEW_WALKS || children.at(-1)!.level > 0))
      root.entries = [{ level: Infinity, position: '', entry: summary.nodeOf(children), children }];
    return children.length > 0 ? root : undefined;
  }

  #childrenOf({ partition }: Root, node: Entry): readonly Entry[] {
    if (node.children) return node.children;
    node.children = this.summary.entriesFrom(this.trees, partition, node.level - 1, node.position);
    this.#cached += node.children.length;
    return node.children;
  }

  /** Gives entries in order, one for each call: those that `judge` takes, within the nodes that it opens. */
  #walk(
    keys: Row,
    reverse: boolean,
    judge: (entry: Row, isLeaf: boolean) => 'skip' | 'take' | 'open',
  ): () => Row | undefined {
    const root = this.#root(keys);
    const pending: Entry[] = !root ? [] : reverse ? root.entries.slice() : root.entries.toReversed();
    return () => {
      for (let node = pending.pop(); node; node = pending.pop()) {
        const verdict = judge(node.entry, node.level === 0);
        if (verdict === 'take') return node.entry;
        if (verdict === 'skip') continue;
        const children = this.#childrenOf(root!, node);
        for (let i = 0; i < children.length; i++) pending.push(children[reverse ? i : children.length - 1 - i]);
      }
      return undefined;
    };
  }

  /** The leaves of a partition that `mayPass`, one for each call. */
  search(keys: Row, reverse: boolean, mayPass: (entry: Row) => boolean): () => Row | undefined {
    return this.#walk(keys, reverse, (entry, isLeaf) => (!mayPass(entry) ? 'skip' : isLeaf ? 'take' : 'open'));
  }

  /** The calls' results over the rows that pass an exact test. `keys` has the partition and then the test's outer values. */
  totals(keys: Row, test: RangeTest): Row {
    const { layout } = this.summary;
    let current: Row = [];
    const subject: Subject = {
      column: (position) => layout.span(current, position),
      outer: (position) => keys[layout.plan.partition.length + position],
    };
    const next = this.#walk(keys, false, (entry) => {
      current = entry;
      const outcomes = test.outcomes(subject);
      return outcomes === MAY_BE.true ? 'take' : outcomes & MAY_BE.true ? 'open' : 'skip';
    });
    const sum = layout.newNode();
    for (let entry = next(); entry; entry = next()) layout.extend(sum, entry, false);
    return layout.calls.map(({ measure, totalsAt, tallied }) =>
      measure.result(sum.slice(totalsAt, totalsAt + measure.width) as Decimal[], {
        distinct: () => invariant(false, 'a range summary counts no distinct values') as never,
        extreme: (greatest) => layout.span(sum, tallied!)[greatest ? 'high' : 'low'],
      }),
    );
  }

  /** The results that a running total may have when its bound is anywhere in a span. */
  prefixSpan(call: number, keys: Row, bound: Span): Span | undefined {
    const { layout } = this.summary;
    const { running } = layout.calls[call];
    if (!running || bound.hasNull) return undefined;
    const [compare] = layout.comparators;
    const { totalAt, lowAt } = running;
    let isInside = false;
    const next = this.#walk(keys, false, (entry) => {
      const { low, high, hasNull } = layout.span(entry, 0);
      if (low === null) return 'skip';
      isInside = compare(low, bound.low) >= 0 && compare(high, bound.high) <= 0;
      return !hasNull && (isInside || compare(high, bound.low) < 0 || compare(low, bound.high) > 0) ? 'take' : 'open';
    });
    let total = ZERO;
    const prefixes: Decimal[] = [];
    for (let entry = next(); entry; entry = next()) {
      if (prefixes.length === 0 && compare(entry[0], bound.low) >= 0) prefixes.push(total);
      for (let i = 0; isInside && i < 2; i++) prefixes.push(total.add((entry[lowAt + i] ?? entry[totalAt]) as Decimal));
      total = total.add(entry[totalAt] as Decimal);
    }
    if (prefixes.length === 0) prefixes.push(total);
    const results = layout.plan.prefix![0] === '<' ? prefixes : prefixes.map((prefix) => total.subtract(prefix));
    const ends = [-1, 1].map((side) => results.reduce((a, b) => (b.compare(a) * side > 0 ? b : a)));
    const { facts, result } = layout.plan.calls[call].callee;
    const [low, high] = ends.map((end) => (result.kind === 'numeric' ? end : end.units));
    return { low, high, hasNull: facts.measure === 'sum' };
  }
}
