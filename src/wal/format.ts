/**
 * The bytes of the log.
 *
 *   segment: | header | mark | frame frame frame … zeros |
 *   frame:   | checksum | tag | length | number | durable | kind | payload |
 *
 * A power cut may keep any of the unsynced sectors, so a good frame after a bad one proves nothing by itself. Each
 * frame therefore records the last frame that was durable when it was written. A bad frame that a later one calls
 * durable is damage; any other is the torn end. The mark says the same from the front of the segment, where it
 * outlives the loss of the whole end.
 */
import { crc32, crc32OfView, isSealed, seal } from '../io/checksum.js';
import { FORMAT_VERSION, checkFormatVersion } from '../io/failures.js';

/** The header and the mark each have a sector, so that rewriting the mark endangers nothing else. */
const SECTOR_BYTES = 512;
export const MARK_AT = SECTOR_BYTES;
export const FIRST_FRAME_AT = 2 * SECTOR_BYTES;

const MAGIC = 'tenetwal';
const ID_BYTES = 8;
const NUMBER_BYTES = 6;
const MAGIC_AT = 4;
const VERSION_AT = MAGIC_AT + MAGIC.length;
const DATABASE_AT = VERSION_AT + 4;
const LOG_AT = DATABASE_AT + ID_BYTES;
const PREVIOUS_LOG_AT = LOG_AT + ID_BYTES;
const SEGMENT_AT = PREVIOUS_LOG_AT + ID_BYTES;
const SEGMENT_HEADER_BYTES = SEGMENT_AT + NUMBER_BYTES;
const MARK_BYTES = 4 + NUMBER_BYTES;

export const TAG_AT = 4;
const LENGTH_AT = TAG_AT + 4;
const NUMBER_AT = LENGTH_AT + 4;
const DURABLE_AT = NUMBER_AT + NUMBER_BYTES;
const KIND_AT = DURABLE_AT + NUMBER_BYTES;
export const FRAME_HEADER_BYTES = KIND_AT + 1;

/** Changes of a commit that goes on in the next frame. */
export const PART = 1;
/** The last changes of a commit, and its commit record. */
export const COMMIT = 2;
/** The log goes on in the next segment, which is already durable. */
export const NEXT_SEGMENT = 3;

/** A log lasts from the first write after opening until the database is closed or recovered. */
export interface LogIdentity {
  readonly databaseId: string;
  readonly logId: string;
  readonly previousLogId: string;
}

export interface SegmentHeader extends LogIdentity {
  readonly segment: number;
}

export interface LogPosition {
  readonly segment: number;
  readonly offset: number;
  /** The number of the frame that belongs here. */
  readonly frame: number;
}

export const LOG_START: LogPosition = { segment: 1, offset: FIRST_FRAME_AT, frame: 1 };

export interface Frame {
  readonly number: number;
  readonly durable: number;
  readonly kind: number;
  readonly end: number;
}

/** Opens every frame of a log. It is random, so a stored value cannot pose as a frame. */
export function tagOf(logId: string): number {
  return parseInt(logId.slice(0, 8), 16) | 1;
}

export function encodeSegmentHeader(header: SegmentHeader): Buffer {
  const bytes = Buffer.alloc(SEGMENT_HEADER_BYTES);
  bytes.write(MAGIC, MAGIC_AT, 'latin1');
  bytes.writeUInt32LE(FORMAT_VERSION, VERSION_AT);
  bytes.write(header.databaseId, DATABASE_AT, 'hex');
  bytes.write(header.logId, LOG_AT, 'hex');
  bytes.write(header.previousLogId, PREVIOUS_LOG_AT, 'hex');
  bytes.writeUIntLE(header.segment, SEGMENT_AT, NUMBER_BYTES);
  seal(bytes, 0);
  return bytes;
}

export function decodeSegmentHeader(path: string, segment: Buffer): SegmentHeader | undefined {
  const bytes = segment.subarray(0, SEGMENT_HEADER_BYTES);
  if (bytes.toString('latin1', MAGIC_AT, VERSION_AT) !== MAGIC || !isSealed(bytes, 0)) return undefined;
  checkFormatVersion(path, bytes.readUInt32LE(VERSION_AT));
  const id = (at: number): string => bytes.toString('hex', at, at + ID_BYTES);
  return {
    databaseId: id(DATABASE_AT),
    logId: id(LOG_AT),
    previousLogId: id(PREVIOUS_LOG_AT),
    segment: bytes.readUIntLE(SEGMENT_AT, NUMBER_BYTES),
  };
}

export function encodeMark(tag: number, durableFrame: number): Buffer {
  const bytes = Buffer.alloc(MARK_BYTES);
  bytes.writeUIntLE(durableFrame, 4, NUMBER_BYTES);
  seal(bytes, tag >>> 0);
  return bytes;
}

/** 0 if the segment has no sound mark. */
export function decodeMark(segment: Buffer, tag: number): number {
  const bytes = segment.subarray(MARK_AT, MARK_AT + MARK_BYTES);
  return bytes.length === MARK_BYTES && isSealed(bytes, tag >>> 0) ? bytes.readUIntLE(4, NUMBER_BYTES) : 0;
}

/** Completes the frame `bytes[start..end)`, whose payload is in place. */
export function sealFrame(
  bytes: DataView,
  start: number,
  end: number,
  tag: number,
  number: number,
  durable: number,
  kind: number,
): void {
  bytes.setInt32(start + TAG_AT, tag, true);
  bytes.setUint32(start + LENGTH_AT, end - start - FRAME_HEADER_BYTES, true);
  setNumber(bytes, start + NUMBER_AT, number);
  setNumber(bytes, start + DURABLE_AT, durable);
  bytes.setUint8(start + KIND_AT, kind);
  bytes.setUint32(start, crc32OfView(bytes, start + TAG_AT, end, 0), true);
}

function setNumber(bytes: DataView, at: number, value: number): void {
  bytes.setUint32(at, value, true);
  bytes.setUint16(at + 4, value / 2 ** 32, true);
}

/** Undefined unless a whole frame of this log starts here. */
export function decodeFrame(bytes: Buffer, start: number, tag: number): Frame | undefined {
  if (start + FRAME_HEADER_BYTES > bytes.length || bytes.readInt32LE(start + TAG_AT) !== tag) return undefined;
  const end = start + FRAME_HEADER_BYTES + bytes.readUInt32LE(start + LENGTH_AT);
  if (end > bytes.length || bytes.readUInt32LE(start) !== crc32(bytes, start + TAG_AT, end, 0)) return undefined;
  return {
    number: bytes.readUIntLE(start + NUMBER_AT, NUMBER_BYTES),
    durable: bytes.readUIntLE(start + DURABLE_AT, NUMBER_BYTES),
    kind: bytes[start + KIND_AT],
    end,
  };
}
