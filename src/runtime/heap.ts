/**
 * Refuses large work while the process can still survive it. Each kind of work has a limit on its estimated size, but
 * estimates can be far off, and the rest of the program uses the same heap. So work that grows also looks at the real heap.
 */
import { ResourceError } from '../base/errors.js';
import { atNextCheck } from './deadline.js';
import { requireModule } from './modules.js';

export const MEBIBYTE = 2 ** 20;
/** Work smaller than this is never refused, and never pays for a look. */
const STEP_BYTES = 2 * MEBIBYTE;
/** From here on V8 gives up if its collections free little. */
const FULL_SHARE = 0.8;
/** After a collection of ours, the heap must grow by this share before the next. */
const SLACK_SHARE = 0.04;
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
const usedBytes = (): number => v8().getHeapStatistics().used_heap_size;

let limitBytes: number | undefined;
let lastingLimitBytes: number | undefined;
let collect: (() => void) | undefined;
let toleratedBytes = 0;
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

/** V8 offers its collector only to contexts that are made while the flag is set. Undefined on other engines. */
function findCollector(): (() => void) | undefined {
  if (process.versions.bun) return undefined;
  const { runInNewContext } = requireModule('node:vm') as typeof import('node:vm');
  const fromNewContext = (): (() => void) | undefined => runInNewContext('globalThis.gc') as (() => void) | undefined;
  const exposed = fromNewContext();
  if (exposed) return exposed;
  v8().setFlagsFromString('--expose-gc');
  try {
    return fromNewContext();
  } finally {
    v8().setFlagsFromString('--no-expose-gc');
  }
}

/** False if this engine offers no way to. */
export function collectGarbageNow(): boolean {
  collect ??= findCollector();
  collect?.();
  return collect !== undefined;
}

/** The work's next step is taken to need `stepBytes`, as its last one did. */
function requireFreeHeap(stepBytes: number): void {
  const limit = (lastingLimitBytes ??= oldSpaceBytes());
  if (usedBytes() + stepBytes <= Math.max(limit * FULL_SHARE, toleratedBytes)) return;
  // Garbage counts as used, such as that of the last statement to be refused.
  if (!collectGarbageNow()) return;
  const liveBytes = usedBytes() + stepBytes;
  if (liveBytes <= limit * FULL_SHARE) {
    toleratedBytes = liveBytes + limit * SLACK_SHARE;
    return;
  }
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
