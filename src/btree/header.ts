import { isSealed, seal } from '../io/checksum.js';
import { FORMAT_VERSION, checkFormatVersion, damaged } from '../io/failures.js';
import { type PageSource, HEADER_KEY } from '../io/page-store.js';

/** What a checkpoint records about the log. */
export interface LogState {
  readonly id: string;
  /** Whether commits may lie in the log, which then has to be there. */
  readonly open: boolean;
  /** Where the first commit after the checkpoint starts. */
  readonly segment: number;
  readonly offset: number;
  readonly frame: number;
}

export type TreeEntry = readonly [id: number, root: number, count: number];
export type TableEntry = readonly [checksum: number, freePages: number];

/** The record from which everything else in the file is found and checked. */
export interface Header {
  readonly databaseId: string;
  /** The last commit that the pages hold. */
  readonly commit: number;
  readonly log: LogState;
  /** One more than the highest page number given out. */
  readonly pageLimit: number;
  readonly trees: readonly TreeEntry[];
  readonly table: readonly TableEntry[];
}

// Checksum, magic and version keep their places in every format, so that damage never passes for a newer version.
const MAGIC = 'tenet-db';
const MAGIC_AT = 4;
const VERSION_AT = MAGIC_AT + MAGIC.length;
const BODY_AT = VERSION_AT + 4;

export function closedLog(id: string): LogState {
  return { id, open: false, segment: 0, offset: 0, frame: 0 };
}

export function emptyHeader(databaseId: string): Header {
  return { databaseId, commit: 0, log: closedLog(databaseId), pageLimit: 1, trees: [], table: [] };
}

export function encodeHeader(header: Header): Buffer {
  const body = JSON.stringify(header);
  const bytes = Buffer.alloc(BODY_AT + body.length);
  bytes.write(MAGIC, MAGIC_AT, 'latin1');
  bytes.writeUInt32LE(FORMAT_VERSION, VERSION_AT);
  bytes.write(body, BODY_AT, 'latin1');
  seal(bytes, HEADER_KEY);
  return bytes;
}

export function readHeader(path: string, source: PageSource): Header {
  const bytes = source.read(HEADER_KEY);
  if (bytes?.toString('latin1', MAGIC_AT, VERSION_AT) !== MAGIC) {
    throw damaged(path, 'it has no Tenet header, and may be some other kind of file');
  }
  if (!isSealed(bytes, HEADER_KEY)) throw damaged(path, 'its header fails its checksum');
  checkFormatVersion(path, bytes.readUInt32LE(VERSION_AT));
  return JSON.parse(bytes.toString('latin1', BODY_AT)) as Header;
}
