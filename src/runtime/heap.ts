/**
 * Refuses large work while the process can still survive it. Each kind of work has a limit on its estimated size, but
 * estimates can be far off, and the rest of the program uses the same heap. So work that grows also looks at the real heap.
 */
import { clearTimeout, setTimeout } from 'node:timers';
import type { GCProfiler } from 'node:v8';
import { ResourceError } from '../base/errors.js';
import { atNextCheck } from './deadline.js';
import { requireModule } from './modules.js';

export const MEBIBYTE = 2 ** 20;
/** Work smaller than this is never refused, and never pays for a look. */
const STEP_BYTES = 2 * MEBIBYTE;
/** From here on V8 gives up if its collections free little. */
const FULL_SHARE = 0.8;
/** Below this share there is no need to tell what is live from garbage. */
const ROOMY_SHARE = 0.5;
/** V8's collections are recorded for this long after a look at a heap that is not roomy. */
const RECORDING_MS = 5000;
/** The most that V8 sets aside for new objects, which count in its limit but cannot hold anything for long. */
const YOUNG_BYTES = 192 * MEBIBYTE;
/** A guess at what one node of a syntax tree, plan or JSON value takes. */
export const NODE_BYTES = 128;
/** Likewise for one operator of a plan, with its closures. */
export const OPERATOR_BYTES = 4096;
/** A shorter text is not worth counting by itself: whatever keeps it is charged a good part of this for doing so. */
export const LONG_TEXT = 1024;

/** `node:v8` is slow to load, so it is asked only once memory use is large. */
const v8 = (): typeof import('node:v8') => requireModule('node:v8');

let limitBytes: number | undefined;
let lastingLimitBytes: number | undefined;
let recording: { profiler: GCProfiler; timer: NodeJS.Timeout } | undefined;
/** What was live when that was last known, and all that work has counted since. */
let mayBeLiveBytes = 0;
/** How many of the latest collections have left the heap full. */
let fullCollections = 0;
let hasJustRefused = false;
/** What has been counted since promises last had a turn, which makes it the doing of one piece of work. */
let countedBytes = 0;

/** The most that the JavaScript heap may hold. */
export function heapLimitBytes(): number {
  return (limitBytes ??= v8().getHeapStatistics().heap_size_limit);
}

function oldSpaceBytes(): number {
  const flags = `${process.env.NODE_OPTIONS ?? ''} ${process.execArgv.join(' ')}`;
  const given = Number([...flags.matchAll(/--max[-_]old[-_]space[-_]size=(\d+)/g)].at(-1)?.[1]) * MEBIBYTE;
  const limit = heapLimitBytes();
  return given > 0 ? Math.min(given, limit) : limit - Math.min(YOUNG_BYTES, limit / 8);
}

function startRecording(): void {
  recording = { profiler: new (v8().GCProfiler)(), timer: setTimeout(stopRecording, RECORDING_MS).unref() };
  recording.profiler.start();
}

/** What each full collection that was recorded has left on the heap. */
function stopRecording(): number[] {
  clearTimeout(recording?.timer);
  const collections = recording?.profiler.stop().statistics ?? [];
  recording = undefined;
  return collections
    .filter(({ gcType }) => gcType === 'MarkSweepCompact')
    .map(({ afterGC }) => afterGC.heapStatistics.usedHeapSize);
}

/**
 * The heap's used size includes garbage, and collecting is the host program's business. But V8 collects by itself, more
 * often as the heap fills, and what that leaves is live. The work's next step is taken to need `stepBytes`, as its last did.
 */
function isHeapFull(limit: number, stepBytes: number): boolean {
  const collections = stopRecording();
  const usedBytes = v8().getHeapStatistics().used_heap_size;
  if (usedBytes + stepBytes <= limit * ROOMY_SHARE) {
    [mayBeLiveBytes, fullCollections, hasJustRefused] = [usedBytes, 0, false];
    return false;
  }
  startRecording();
  for (const leftBytes of collections) {
    const isFull = leftBytes + stepBytes > limit * FULL_SHARE;
    fullCollections = isFull ? fullCollections + 1 : 0;
    if (!isFull || !hasJustRefused) mayBeLiveBytes = leftBytes;
    hasJustRefused = false;
  }
  // A collection runs beside the program, and leaves what became garbage meanwhile, such as work that was refused.
  if (fullCollections > 1) return true;
  // A few large values can fill the rest of the heap before V8 collects again.
  mayBeLiveBytes = Math.min(usedBytes, mayBeLiveBytes + Math.max(STEP_BYTES, stepBytes));
  return mayBeLiveBytes + stepBytes > limit;
}

function requireFreeHeap(stepBytes: number): void {
  // Bun's figures are not V8's, and it has no record of collections.
  if (process.versions.bun) return;
  const limit = (lastingLimitBytes ??= oldSpaceBytes());
  if (!isHeapFull(limit, stepBytes)) return;
  [mayBeLiveBytes, fullCollections, hasJustRefused] = [0, 0, true];
  throw new ResourceError(
    '54000',
    `the JavaScript heap of ${Math.round(limit / MEBIBYTE)} MiB is nearly full. Do less at once, or raise --max-old-space-size.`,
  );
}

function passesStep(heldBytes: number, addedBytes: number): boolean {
  return (
    heldBytes >= STEP_BYTES && Math.floor(heldBytes / STEP_BYTES) !== Math.floor((heldBytes - addedBytes) / STEP_BYTES)
  );
}

/** For work that has just grown by about `addedBytes`, to `heldBytes`. Call it only where the work can be undone. */
export function watchHeap(heldBytes: number, addedBytes: number): void {
  if (passesStep(heldBytes, addedBytes)) requireFreeHeap(addedBytes);
}

function forgetCounted(): void {
  countedBytes = 0;
  atNextCheck(undefined);
}

function count(bytes: number): number {
  if (countedBytes === 0) void Promise.resolve().then(forgetCounted);
  return (countedBytes += bytes);
}

/** `watchHeap` for what is built without knowing who will keep it, such as a long value or a node of a plan. */
export function watchBuilt(bytes: number): void {
  watchHeap(count(bytes), bytes);
}

/** `watchBuilt` for code that must not fail. The look is put off until the work can be undone. */
export function noteBuilt(bytes: number): void {
  if (passesStep(count(bytes), bytes)) atNextCheck(() => requireFreeHeap(bytes));
}

/** `map` for the rows of a VALUES list, of which there may be millions. */
export function mapRows<Row extends readonly unknown[], Result>(
  rows: readonly Row[],
  convert: (row: Row) => Result,
): Result[] {
  return rows.map((row, i) => {
    watchHeap(i * row.length * NODE_BYTES, row.length * NODE_BYTES);
    return convert(row);
  });
}
