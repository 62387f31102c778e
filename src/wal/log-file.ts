import { writeFully } from '../io/file-system.js';
import { copyBytes } from '../values/byte-writer.js';
import { viewOf } from '../values/bytes.js';
import {
  type LogPosition,
  COMMIT,
  FIRST_FRAME_AT,
  FRAME_HEADER_BYTES,
  LOG_START,
  MARK_AT,
  NEXT_SEGMENT,
  PART,
  encodeMark,
  sealFrame,
} from './format.js';
import type { Run } from './run.js';
import type { Segment, SegmentSupply } from './segments.js';

const BUFFER_BYTES = 256 << 10;
/** The mark costs its sync a second sector, so it is moved only now and then. */
const SYNCS_PER_MARK = 16;
/** The mark stays this far behind, so that the last writes may always be cut off as a torn end. */
const UNMARKED_FRAMES = 4;

/** The growing end of the log: turns bytes into frames, and knows how far they are written and durable. */
export class LogFile {
  syncs = 0;
  readonly #supply: SegmentSupply;
  readonly #tag: number;
  readonly #buffer = Buffer.allocUnsafeSlow(BUFFER_BYTES);
  readonly #view = viewOf(this.#buffer);
  #bufferedBytes = 0;
  #segment: Segment;
  /** Where the buffer goes in the segment. */
  #offset = FIRST_FRAME_AT;
  /** No acknowledged commit lies beyond this offset of the segment. */
  #keptOffset = FIRST_FRAME_AT;
  #nextFrame = LOG_START.frame;
  #durableFrame = 0;
  #markedAtSync = 0;

  constructor(supply: SegmentSupply, first: Segment, tag: number) {
    this.#supply = supply;
    this.#segment = first;
    this.#tag = tag;
  }

  get position(): LogPosition {
    return { segment: this.#segment.number, offset: this.#offset + this.#bufferedBytes, frame: this.#nextFrame };
  }

  get isSynced(): boolean {
    return this.#durableFrame === this.#nextFrame - 1;
  }

  /** The payload that one more frame could hold in the segment, leaving room for the frame that ends it. */
  get segmentRoom(): number {
    return this.#segment.sizeBytes - this.#offset - this.#bufferedBytes - 2 * FRAME_HEADER_BYTES;
  }

  /** The payload that `add` can take now. It may be negative. */
  get room(): number {
    return Math.min(this.segmentRoom, BUFFER_BYTES - this.#bufferedBytes - 2 * FRAME_HEADER_BYTES);
  }

  /** Buffers `changes[start..end)` as one frame. */
  add(changes: Buffer, start: number, end: number, endsCommit: boolean): void {
    copyBytes(changes, start, end - start, this.#buffer, this.#bufferedBytes + FRAME_HEADER_BYTES);
    this.#endFrame(end - start, endsCommit ? COMMIT : PART);
  }

  /** Buffers each commit of a run as one frame. Its length must be within `room`. */
  addRun({ changes, length, ends }: Run): void {
    copyBytes(changes, 0, length, this.#buffer, this.#bufferedBytes + FRAME_HEADER_BYTES);
    for (let i = 0, start = 0; i < ends.length; start = ends[i++] + FRAME_HEADER_BYTES)
      this.#endFrame(ends[i] - start, COMMIT);
  }

  /** Hands the buffered frames to the operating system. */
  write(): void {
    writeFully(this.#segment.file, this.#buffer, this.#bufferedBytes, this.#offset);
    this.#offset += this.#bufferedBytes;
    this.#bufferedBytes = 0;
    if (this.#offset > this.#segment.sizeBytes / 2) this.#supply.makeSpare();
  }

  sync(): void {
    if (this.syncs - this.#markedAtSync >= SYNCS_PER_MARK) this.mark();
    this.#segment.file.sync();
    this.#synced(this.#nextFrame - 1);
  }

  /** Covers the frames written before the call. More may be written while it runs. */
  async syncInBackground(): Promise<void> {
    const frame = this.#nextFrame - 1;
    if (this.syncs - this.#markedAtSync >= SYNCS_PER_MARK) this.mark();
    await this.#segment.file.syncInBackground();
    this.#synced(frame);
  }

  /** Ends this segment, syncs it, and goes on in the next. */
  async nextSegment(): Promise<void> {
    const next = await this.#supply.take();
    try {
      this.#endFrame(0, NEXT_SEGMENT);
      writeFully(this.#segment.file, this.#buffer, this.#bufferedBytes, this.#offset);
      await this.syncInBackground();
    } catch (error) {
      next.file.close();
      throw error;
    }
    const previous = this.#segment;
    this.#segment = next;
    this.#offset = this.#keptOffset = FIRST_FRAME_AT;
    this.#bufferedBytes = 0;
    previous.file.close();
  }

  /** Records in the segment's mark how far the log is durable. That is true whether or not it reaches the disk. */
  mark(): void {
    this.#markedAtSync = this.syncs;
    const mark = encodeMark(this.#tag, Math.max(0, this.#durableFrame - UNMARKED_FRAMES));
    writeFully(this.#segment.file, mark, mark.length, MARK_AT);
  }

  /** Says that what has been written is acknowledged, and must never be erased. */
  keep(): void {
    this.#keptOffset = this.#offset;
  }

  /** After a failure: wipes what was not acknowledged, so that a rejected commit does not return in recovery. */
  erase(): void {
    const length = this.#offset + this.#bufferedBytes - this.#keptOffset;
    try {
      writeFully(this.#segment.file, Buffer.alloc(length), length, this.#keptOffset);
      this.#segment.file.sync();
    } catch {
      // The disk has failed already, and that failure is the one reported.
    }
  }

  close(): void {
    this.#segment.file.close();
  }

  #endFrame(payloadBytes: number, kind: number): void {
    const start = this.#bufferedBytes;
    this.#bufferedBytes += FRAME_HEADER_BYTES + payloadBytes;
    sealFrame(this.#view, start, this.#bufferedBytes, this.#tag, this.#nextFrame++, this.#durableFrame, kind);
  }

  #synced(frame: number): void {
    this.#durableFrame = frame;
    this.syncs++;
  }
}
