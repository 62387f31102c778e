/** Window functions, over rows that arrive sorted by partition and order. One partition is held at a time. */
import type { Row, Value } from '../../values/types.js';
import type { Execution, RowSource } from '../execution.js';
import { ascending } from '../plan-build.js';
import type { PlanOf } from '../planner/physical.js';
import { isVolatile } from '../properties/reads.js';
import { type CompileContext, pauseIfDue } from './context.js';
import { MemoryMeter } from './memory.js';
import { capture, evaluateAll, restore } from './rows.js';
import { rowComparator } from './sort.js';
import { type Partition, compileFrame } from './window-frames.js';
import { type Results, aggregateResults, functionResults } from './window-functions.js';

/** What a sliding frame keeps for each row and call. */
const CALL_BYTES = 128;

interface InputRow {
  /** The sort keys, then the partition's keys. */
  readonly keys: Row;
  readonly stored: Row;
  readonly args: readonly (Row | undefined)[];
}

export function compileWindow(context: CompileContext, plan: PlanOf<'window'>): RowSource {
  const { order, partition } = plan.window;
  const stored = plan.slots.filter((slot) => context.isRead(slot));
  const calls = plan.window.calls.filter(({ slot, args }) => context.isRead(slot) || args.some(isVolatile));
  const frames = calls.map(({ frame }) => compileFrame(context, frame, order));
  const argumentsOf = calls.map(({ args, filter }) => {
    const values = args.map((arg) => context.value(arg));
    const test = filter && context.test([filter]);
    return (execution: Execution) => (test && !test(execution) ? undefined : evaluateAll(values, execution));
  });
  const keys = [...order.map(({ value }) => value), ...partition].map((key) => context.value(key));
  const compareOrder = rowComparator(order, 0);
  const comparePartitions = rowComparator(partition.map(ascending), order.length);
  const open = context.source(plan.input);
  const tally = context.tallyOf(plan);

  function withPeers(rows: readonly Row[]): Partition {
    const groupStarts: number[] = [];
    const groupOf = rows.map((row, i) => {
      if (i === 0 || compareOrder(rows[i - 1], row) !== 0) groupStarts.push(i);
      return groupStarts.length - 1;
    });
    groupStarts.push(rows.length);
    return { rows, groupOf, groupStarts };
  }

  return (execution) => {
    const slots: Value[] = execution.slots;
    const spansOf = frames.map((frame) => frame(execution));
    const next = open(execution);
    const read = (): InputRow | null =>
      next()
        ? {
            keys: evaluateAll(keys, execution),
            stored: capture(slots, stored),
            args: argumentsOf.map((evaluate) => evaluate(execution)),
          }
        : null;
    /** The first row of the next partition. Null at the end of the input. */
    let ahead: InputRow | null | undefined;
    let rows: InputRow[] = [];
    let results: Results[] = [];
    let at = 0;

    /** Set while a partition is being read. */
    let meter: MemoryMeter | undefined;

    /** After a pause in the input, it is called again and goes on from there. */
    function readPartition(): void {
      if (meter === undefined) {
        meter = new MemoryMeter('hold a partition of its window');
        // The input goes on from the slots as it left them, such as the outer row of a join.
        restore(slots, stored, ahead!.stored);
        rows = [];
        at = 0;
      } else {
        ahead = read();
      }
      for (; ahead && comparePartitions((rows[0] ?? ahead).keys, ahead.keys) === 0; ahead = read()) {
        rows.push(ahead);
        meter.addRow(ahead.keys);
        meter.addRow(ahead.stored);
        for (const args of ahead.args) if (args) meter.addRow(args);
        meter.add(calls.length * CALL_BYTES);
      }
      meter = undefined;
      const peers = withPeers(rows.map((row) => row.keys));
      results = calls.map(({ callee }, i) => {
        const args = (row: number): Row | undefined => rows[row].args[i];
        const spans = spansOf[i](peers);
        if (typeof callee === 'string') return functionResults(callee, peers, spans, args);
        return aggregateResults(callee, spans, args);
      });
    }

    return () => {
      if (meter !== undefined || at === rows.length) {
        if (ahead === undefined) ahead = read();
        if (ahead === null) return false;
        readPartition();
      }
      pauseIfDue(execution, tally);
      restore(slots, stored, rows[at].stored);
      for (let i = 0; i < calls.length; i++) slots[calls[i].slot] = results[i](at);
      at++;
      return true;
    };
  };
}
