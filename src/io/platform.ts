import type { FileSystem } from './file-system.js';
import type { PageStores } from './page-store.js';

export interface Tuning {
  /** Segments of the log grow from the first size to the largest. */
  readonly firstSegmentBytes: number;
  readonly largestSegmentBytes: number;
  /** A checkpoint starts after this much log, or when changed pages fill most of the cache. */
  readonly checkpointLogBytes: number;
  /** For the parts of a huge checkpoint. */
  readonly pagesPerWrite: number;
}

/** Everything outside the process that storage depends on. A simulation replaces it all, and so replays exactly. */
export interface Platform {
  readonly files: FileSystem;
  readonly stores: PageStores;
  readonly tuning: Tuning;
  nowMs(): number;
  /** Resolves after the event loop has turned. */
  nextTurn(): Promise<void>;
  /** Calls back later, without keeping the process alive. Returns a function that cancels. */
  later(delayMs: number, callback: () => void): () => void;
  /** Sixteen random hexadecimal digits. */
  randomId(): string;
  warn(message: string): void;
}
