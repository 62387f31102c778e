import { DatabaseError } from '../base/errors.js';
import { damaged } from '../io/failures.js';
import { type FileSystem, readFully } from '../io/file-system.js';
import {
  type LogPosition,
  type SegmentHeader,
  COMMIT,
  FIRST_FRAME_AT,
  FRAME_HEADER_BYTES,
  NEXT_SEGMENT,
  TAG_AT,
  decodeFrame,
  decodeMark,
  decodeSegmentHeader,
  tagOf,
} from './format.js';
import { listSegments, segmentPath } from './segments.js';

/** Far more than any segment. What lies beyond it in a file is not log. */
const MAX_SEGMENT_BYTES = 256 << 20;

/** Reads the segments that lie beside a database. It never changes them. */
export class LogReader {
  readonly segments: readonly number[];
  readonly #files: FileSystem;
  readonly #path: string;

  constructor(files: FileSystem, databasePath: string) {
    this.#files = files;
    this.#path = databasePath;
    this.segments = listSegments(files, databasePath);
  }

  /** Undefined if the segment is missing or its header is not whole. */
  header(segment: number): SegmentHeader | undefined {
    if (!this.segments.includes(segment)) return undefined;
    return decodeSegmentHeader(segmentPath(this.#path, segment), this.#read(segment, FIRST_FRAME_AT));
  }

  /** Throws XX001 if a segment holds, or may hold, commits that do not continue this state of this database. */
  checkOwner(databaseId: string, logId: string): void {
    for (const segment of this.segments) {
      const header = this.header(segment);
      if (!header) continue;
      if (header.databaseId !== databaseId) throw this.#foreign(segment, 'another database');
      // A log that was being started when the power went has a new id and no frames.
      if (header.logId !== logId && !frames(this.#read(segment), FIRST_FRAME_AT, tagOf(header.logId)).next().done) {
        throw this.#foreign(segment, 'another copy of this database');
      }
    }
  }

  /** The changes of each commit from `start` on. Ends at a torn end, and throws XX001 on reaching damage. */
  *commits(logId: string, start: LogPosition): Generator<Buffer> {
    const tag = tagOf(logId);
    let { segment, offset, frame: expected } = start;
    let bytes = this.#readNeeded(segment, logId);
    let parts: Buffer[] = [];
    for (;;) {
      const frame = decodeFrame(bytes, offset, tag);
      if (frame?.number !== expected) break;
      expected++;
      if (frame.kind === NEXT_SEGMENT) {
        bytes = this.#readNeeded(++segment, logId);
        offset = FIRST_FRAME_AT;
        continue;
      }
      parts.push(bytes.subarray(offset + FRAME_HEADER_BYTES, frame.end));
      offset = frame.end;
      if (frame.kind !== COMMIT) continue;
      yield parts.length === 1 ? parts[0] : Buffer.concat(parts);
      parts = [];
    }
    if (offset > bytes.length || this.#durableFrame(segment, offset, tag) >= expected) {
      throw damaged(segmentPath(this.#path, segment), `the log breaks off at byte ${offset}, before its durable end`);
    }
  }

  /** The last frame that anything from this place on knows to have been durable. */
  #durableFrame(fromSegment: number, offset: number, tag: number): number {
    let durable = 0;
    for (const segment of this.segments) {
      if (segment < fromSegment) continue;
      const bytes = this.#read(segment);
      durable = Math.max(durable, decodeMark(bytes, tag));
      for (const frame of frames(bytes, segment === fromSegment ? offset : FIRST_FRAME_AT, tag)) {
        durable = Math.max(durable, frame.durable);
      }
    }
    return durable;
  }

  #readNeeded(segment: number, logId: string): Buffer {
    const path = segmentPath(this.#path, segment);
    if (!this.segments.includes(segment)) {
      throw new DatabaseError(
        'XX001',
        `"${this.#path}" was not closed, and its log "${path}" is missing. Put the log back, restore a backup, ` +
          'or open the database with salvage: true to go on without the commits in it.',
      );
    }
    const bytes = this.#read(segment);
    const header = decodeSegmentHeader(path, bytes);
    if (!header || bytes.length < FIRST_FRAME_AT) throw damaged(path, 'its header is not whole');
    if (header.logId !== logId) throw this.#foreign(segment, 'another database, or another copy of this one');
    if (header.segment !== segment) throw damaged(path, `it holds segment ${header.segment} of the log`);
    return bytes;
  }

  #read(segment: number, limitBytes = MAX_SEGMENT_BYTES): Buffer {
    const file = this.#files.open(segmentPath(this.#path, segment), 'read');
    try {
      const bytes = Buffer.allocUnsafeSlow(Math.min(file.size(), limitBytes));
      return bytes.subarray(0, readFully(file, bytes, 0));
    } finally {
      file.close();
    }
  }

  #foreign(segment: number, owner: string): DatabaseError {
    return new DatabaseError(
      'XX001',
      `the log "${segmentPath(this.#path, segment)}" does not belong to "${this.#path}" but to ${owner}. ` +
        'Move it away, or open the database with salvage: true to set it aside.',
    );
  }
}

/** Every whole frame from `offset` on, found by its tag, whatever lies between. */
function* frames(bytes: Buffer, offset: number, tag: number): Generator<{ durable: number }> {
  const pattern = Buffer.alloc(4);
  pattern.writeInt32LE(tag);
  for (let at = bytes.indexOf(pattern, offset + TAG_AT); at >= 0; at = bytes.indexOf(pattern, at + 1)) {
    const frame = decodeFrame(bytes, at - TAG_AT, tag);
    if (frame) yield frame;
  }
}
