/** Keeps the entries that range-layout.ts describes. A changed row costs one node in each level above its leaf. */
import type { Thresholds } from '../../runtime/thresholds.js';
import type { RowCodec } from '../../values/row-codec.js';
import type { Key, Row, Value } from '../../values/types.js';
import {
  type Difference,
  type SourceRows,
  type StoredSummary,
  type TreeReader,
  type TreeWriter,
  BATCH_ROWS,
  Balance,
  END_OF_ENTRIES,
} from '../summaries/stored-summary.js';
import { type Leaf, RangeLayout, heightOf, levelKey } from './range-layout.js';

export class RangeSummary implements StoredSummary {
  readonly codec: RowCodec;

  constructor(
    readonly tree: number,
    readonly name: string,
    readonly layout: RangeLayout,
    private readonly deriving: Thresholds['deriving'],
  ) {
    this.codec = layout.codec;
  }

  describe(): string {
    return 'of a summary';
  }

  #adjustLeaf(writer: TreeWriter, { partition, position, entry }: Leaf, adds: boolean): void {
    const key = levelKey(partition, 0) + position;
    const before = writer.reader.get(this, key);
    writer.write(this, key, this.layout.adjusted(before, entry, adds) ?? null, before);
  }

  apply(writer: TreeWriter, { lost, gained }: Difference): void {
    const changed = new Map<Key, Set<Key>>();
    for (const rows of [lost, gained]) {
      for (const row of rows) {
        const leaf = this.layout.leafOf(row);
        if (!leaf) continue;
        this.#adjustLeaf(writer, leaf, rows === gained);
        changed.set(leaf.partition, (changed.get(leaf.partition) ?? new Set<Key>()).add(leaf.position));
      }
    }
    for (const [partition, leaves] of changed) {
      let positions = [...leaves];
      for (let level = 1; positions.length > 0; level++)
        positions = this.#renewLevel(writer, partition, level, positions);
    }
  }

  /** Given the positions that have changed in the level below, gives those that have in this one. */
  #renewLevel(writer: TreeWriter, partition: Key, level: number, below: Key[]): Key[] {
    const prefix = levelKey(partition, level);
    const starts = new Set<Key>();
    let start: Key | undefined;
    for (const position of below.sort().reverse()) {
      // A node that comes or goes also changes where the one before it ends.
      if (heightOf(position, this.deriving) >= level) starts.add(position);
      if (start !== undefined && start < position) continue;
      const cursor = writer.reader.scan(this, prefix, prefix + position, true);
      start = cursor.next() ? cursor.key().slice(prefix.length) : '';
      if (start !== '') starts.add(start);
    }
    for (const position of starts) {
      const before = writer.reader.get(this, prefix + position);
      const children = this.entriesFrom(writer.reader, partition, level - 1, position);
      const node = children[0]?.position === position ? this.nodeOf(children) : null;
      if (node || before) writer.write(this, prefix + position, node, before);
    }
    return [...starts];
  }

  nodeOf(children: readonly { entry: Row }[]): Row {
    const node = this.layout.newNode();
    for (const { entry } of children) this.layout.extend(node, entry);
    return node;
  }

  /** The entries of a level, up to the next that starts a node above. `onNode` is called if there is such a one. */
  entriesFrom(reader: TreeReader, partition: Key, level: number, from: Key, onNode?: () => void): Entry[] {
    const prefix = levelKey(partition, level);
    const entries: Entry[] = [];
    for (const cursor = reader.scan(this, prefix + from, levelKey(partition, level + 1), false); cursor.next();) {
      const position = cursor.key().slice(prefix.length);
      if (position !== from && heightOf(position, this.deriving) > level) {
        onNode?.();
        break;
      }
      entries.push({ level, position, entry: cursor.read(), children: undefined });
    }
    return entries;
  }

  /** The nodes that the stored leaves call for, with a pause now and then. */
  *#nodes(reader: TreeReader, take: (key: Key, node: Row) => void): Generator<void> {
    /** By level, the node that is being filled. */
    const open: ({ key: Key; node: Value[] } | undefined)[] = [];
    const closeUpTo = (top: number): void => {
      for (let level = 1; level <= top && level < open.length; level++) {
        const { key, node } = open[level]!;
        take(key, node);
        if (open[level + 1]) this.layout.extend(open[level + 1]!.node, node);
      }
    };
    let current = '';
    let count = 0;
    for (const cursor = reader.scan(this, '', END_OF_ENTRIES, false); cursor.next();) {
      const { partition, level, position } = RangeLayout.split(cursor.key());
      if (level > 0) continue;
      const entry = cursor.read();
      if (partition !== current) {
        closeUpTo(Infinity);
        open.length = 0;
        current = partition;
      }
      const height = heightOf(position, this.deriving);
      closeUpTo(height);
      for (let above = 1; above <= height; above++)
        open[above] = { key: levelKey(partition, above) + position, node: this.layout.newNode() };
      if (open[1]) this.layout.extend(open[1].node, entry);
      if (++count % BATCH_ROWS === 0) yield;
    }
    closeUpTo(Infinity);
  }

  *build(writer: TreeWriter, rows: SourceRows): Generator<void> {
    for (const row of rows) {
      const leaf = row && this.layout.leafOf(row);
      if (leaf) this.#adjustLeaf(writer, leaf, true);
      if (!row) yield;
    }
    if (writer.keepsCursors)
      return yield* this.#nodes(writer.reader, (key, node) => writer.write(this, key, node, undefined));
    const nodes = new Map<Key, Row>();
    yield* this.#nodes(writer.reader, (key, node) => nodes.set(key, node));
    for (const [key, node] of nodes) writer.write(this, key, node, undefined);
  }

  *agreesWith(reader: TreeReader, rows: SourceRows): Generator<void, boolean> {
    const { layout } = this;
    const balance = new Balance();
    let count = 0;
    for (const row of rows) {
      const leaf = row && layout.leafOf(row);
      if (leaf)
        balance.post(levelKey(leaf.partition, 0) + leaf.position, leaf.entry, layout.rowsAt, layout.totalsEnd, 1);
      if (!row) yield;
    }
    let nodes = 0;
    let areAlike = true;
    yield* this.#nodes(reader, (key, node) => {
      const stored = reader.get(this, key);
      areAlike &&= stored !== undefined && layout.areAlike(node, stored);
      nodes++;
    });
    for (const cursor = reader.scan(this, '', END_OF_ENTRIES, false); cursor.next();) {
      const key = cursor.key();
      if (RangeLayout.split(key).level === 0) balance.post(key, cursor.read(), layout.rowsAt, layout.totalsEnd, -1);
      else nodes--;
      if (++count % BATCH_ROWS === 0) yield;
    }
    return areAlike && nodes === 0 && balance.isZero();
  }
}

export interface Entry {
  readonly level: number;
  readonly position: Key;
  readonly entry: Row;
  /** For a reader to keep what it has read. */
  children: readonly Entry[] | undefined;
}
