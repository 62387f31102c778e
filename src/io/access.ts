/**
 * Who may use a file that is made from another. Such a file starts out private, takes its source's owner and group as far
 * as the system permits, and only then is opened up: to nobody whom the source keeps out.
 */
import type { Stats } from 'node:fs';
import { fs } from '../runtime/modules.js';
import { type Grant, type Rights, readAcl, removeAcl, rightsOfMode, writeAcl } from './acl.js';
import { closeAfter } from './descriptors.js';
import { systemCode } from './failures.js';

export interface Access extends Rights {
  readonly uid: number;
  readonly gid: number;
  /** Nobody will have to recover from the file, so it gets no list. */
  readonly standsAlone?: boolean;
}

export const PRIVATE_MODE = 0o600;
const [READ_WRITE, WRITE] = [6, 2];
const HAS_OWNERS = process.platform !== 'win32';

/** An open file, or the path of a socket, which cannot be opened. */
type Target = number | string;

export function accessOf(target: Target, { uid, gid, mode }: Stats = statusOf(target)): Access {
  return { uid, gid, ...((typeof target === 'number' && readAcl(target)) || rightsOfMode(mode)) };
}

export function accessAt(path: string): Access {
  return closeAfter(fs.openSync(path, 'r'), accessOf);
}

export function isSameAccess(a: Access, b: Access): boolean {
  const spelled = ({ uid, gid, owner, group, others, users, groups }: Access): string =>
    JSON.stringify([uid, gid, owner, group, others, users, groups]);
  return spelled(a) === spelled(b);
}

function limited(access: Access, limit: (rights: number, shift: number) => number): Access {
  const each = (grants: readonly Grant[]): Grant[] => grants.map(([id, rights]) => [id, limit(rights, 3)]);
  const { group, others, users, groups } = access;
  return {
    ...access,
    owner: READ_WRITE,
    group: limit(group, 3),
    others: limit(others, 0),
    users: each(users),
    groups: each(groups),
  };
}

/** For a file that stands alone, such as a backup. Unlike a log, it need not be open to all who use its source. */
export function forCopy(source: Access): Access {
  const allowed = 0o666 & ~umask();
  return { ...limited(source, (rights, shift) => rights & (allowed >> shift)), standsAlone: true };
}

export function forWriters(source: Access): Access {
  return limited(source, (rights) => (rights & WRITE ? READ_WRITE : 0));
}

/** As far as a file's owner and group tell. */
export function isOfWriter({ uid, gid }: Stats, source: Access): boolean {
  const writes = (grants: readonly Grant[], id: number): boolean =>
    grants.some(([each, rights]) => each === id && rights & WRITE);
  return (
    uid === source.uid ||
    (source.others & WRITE) !== 0 ||
    writes(source.users, uid) ||
    writes([[source.gid, source.group], ...source.groups], gid)
  );
}

/** `process.umask()` clears the mask for a moment, in which another thread may make a file. */
function umask(): number {
  const status = fs.existsSync('/proc/self/status') ? fs.readFileSync('/proc/self/status', 'latin1') : '';
  const digits = /^Umask:\s*(\d+)/m.exec(status)?.[1];
  return digits === undefined ? process.umask() : parseInt(digits, 8);
}

/** The source's rights, for a file that may have another owner and group. */
function translated(source: Access, { uid, gid }: Stats): Rights {
  const groups: Grant[] = [[source.gid, source.group], ...source.groups];
  const users: Grant[] = source.users.filter(([id]) => id !== source.uid);
  if (source.uid !== 0) users.push([source.uid, READ_WRITE]);
  return {
    // Its owner has read the source, and has to write the file even if the source is read-only.
    owner: source.owner | READ_WRITE,
    // A member of an unrelated group may be in any of the source's groups, or in none.
    group: groups.find(([id]) => id === gid)?.[1] ?? common(source.others, groups),
    others: source.others,
    users: users.filter(([id]) => id !== uid),
    groups: groups.filter(([id]) => id !== gid),
  };
}

function common(rights: number, grants: readonly Grant[]): number {
  return grants.reduce((shared, [, each]) => shared & each, rights);
}

/** The widest mode that gives nobody more than `rights` do. */
function modeWithin({ owner, group, others, users, groups }: Rights): number {
  return (owner << 6) | (common(group, users) << 3) | common(others, [...users, ...groups]);
}

function statusOf(target: Target): Stats {
  return typeof target === 'number' ? fs.fstatSync(target) : fs.lstatSync(target);
}

/** False if this user may not make the change, or the file system has no such thing. */
function permitted(change: () => void): boolean {
  try {
    change();
    return true;
  } catch (error) {
    if (['EPERM', 'EACCES', 'EINVAL', 'ENOTSUP', 'ENOSYS'].includes(systemCode(error))) return false;
    throw error;
  }
}

/**
 * Opens a file to those who may use `source`. Where it cannot have the source's owner or group, a list names them if they
 * write, since they may have to recover from it. Without lists they are left out.
 */
export function giveAccess(target: Target, source: Access): void {
  if (!HAS_OWNERS) return;
  const isOpen = typeof target === 'number';
  const chmod = (mode: number): boolean =>
    permitted(() => (isOpen ? fs.fchmodSync(target, mode) : fs.chmodSync(target, mode)));
  const chown = (uid: number, gid: number): boolean =>
    permitted(() => (isOpen ? fs.fchownSync(target, uid, gid) : fs.lchownSync(target, uid, gid)));
  let status = statusOf(target);
  if (status.isSymbolicLink() || isSameAccess(accessOf(target, status), source)) return;
  if (status.uid !== source.uid || status.gid !== source.gid) {
    chmod(PRIVATE_MODE);
    if (!chown(source.uid, source.gid) && !chown(-1, source.gid)) chown(source.uid, -1);
    status = statusOf(target);
  }
  const rights = translated(source, status);
  const mode = modeWithin(rights);
  const losesWriter = [...rights.users, ...rights.groups].some(([, each]) => each & WRITE & ~(mode & (mode >> 3)));
  if (isOpen && losesWriter && !source.standsAlone && writeAcl(target, rights)) return;
  // A list that came from the folder would come to life with the group's bits.
  if (isOpen && readAcl(target) && !(chmod(PRIVATE_MODE) && permitted(() => removeAcl(target)))) return;
  chmod(mode);
}

/** For a file that someone else has made: takes away what the source does not allow, and gives nothing. */
export function restrictAccess(descriptor: number, source: Access): void {
  const status = fs.fstatSync(descriptor);
  if (!HAS_OWNERS || !status.isFile()) return;
  const allowed = modeWithin(translated(source, status)) & (readAcl(descriptor) ? 0o707 : 0o777);
  permitted(() => fs.fchmodSync(descriptor, status.mode & allowed));
}
