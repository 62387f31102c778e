/** Linux's access control lists. Elsewhere no file has one, and none can be given. */
import { loadAddon } from './addon.js';

export type Grant = readonly [id: number, rights: number];

/** What a file allows. Rights are one octal digit of a mode. */
export interface Rights {
  readonly owner: number;
  readonly group: number;
  readonly others: number;
  /** Further users and groups, which take a list. */
  readonly users: readonly Grant[];
  readonly groups: readonly Grant[];
}

const ATTRIBUTE = 'system.posix_acl_access';
const VERSION = 2;
const [HEADER_BYTES, ENTRY_BYTES] = [4, 8];
const TAGS = { owner: 1, users: 2, group: 4, groups: 8, mask: 16, others: 32 };
const NO_ID = 0xffffffff;
/** Bun cannot use the addon there. */
const HAS_LISTS = process.platform === 'linux' && !process.versions.bun;

export function rightsOfMode(mode: number): Rights {
  return { owner: (mode >> 6) & 7, group: (mode >> 3) & 7, others: mode & 7, users: [], groups: [] };
}

/** Undefined if the mode says it all. */
export function readAcl(descriptor: number): Rights | undefined {
  let list: DataView;
  try {
    const bytes = HAS_LISTS && loadAddon().getAttrSync(descriptor, ATTRIBUTE);
    if (!bytes) return undefined;
    list = new DataView(bytes);
  } catch {
    // The file system has no lists.
    return undefined;
  }
  const grants = (tag: number, mask = 7): Grant[] => {
    const found: Grant[] = [];
    for (let at = HEADER_BYTES; at < list.byteLength; at += ENTRY_BYTES) {
      if (list.getUint16(at, true) === tag)
        found.push([list.getUint32(at + 4, true), list.getUint16(at + 2, true) & mask]);
    }
    return found;
  };
  const mask = grants(TAGS.mask)[0]?.[1];
  return {
    owner: grants(TAGS.owner)[0][1],
    group: grants(TAGS.group, mask)[0][1],
    others: grants(TAGS.others)[0][1],
    users: grants(TAGS.users, mask),
    groups: grants(TAGS.groups, mask),
  };
}

/** Sets the mode too. False if the file can have no such list. */
export function writeAcl(descriptor: number, { owner, group, others, users, groups }: Rights): boolean {
  if (!HAS_LISTS) return false;
  const named = (tag: number, grants: readonly Grant[]): number[][] =>
    grants.toSorted(([a], [b]) => a - b).map(([id, rights]) => [tag, rights, id]);
  // Linux ignores a list whose mask is empty, and with it the entries that deny.
  const mask = [...users, ...groups].reduce((all, [, rights]) => all | rights, group | others);
  const entries = [
    [TAGS.owner, owner, NO_ID],
    ...named(TAGS.users, users),
    [TAGS.group, group, NO_ID],
    ...named(TAGS.groups, groups),
    [TAGS.mask, mask, NO_ID],
    [TAGS.others, others, NO_ID],
  ];
  const list = new DataView(new ArrayBuffer(HEADER_BYTES + entries.length * ENTRY_BYTES));
  list.setUint32(0, VERSION, true);
  for (const [i, [tag, rights, id]] of entries.entries()) {
    const at = HEADER_BYTES + i * ENTRY_BYTES;
    list.setUint16(at, tag, true);
    list.setUint16(at + 2, rights, true);
    list.setUint32(at + 4, id, true);
  }
  try {
    loadAddon().setAttrSync(descriptor, ATTRIBUTE, list.buffer, 0, list.byteLength);
    return true;
  } catch {
    return false;
  }
}

export function removeAcl(descriptor: number): void {
  if (readAcl(descriptor)) loadAddon().removeAttrSync(descriptor, ATTRIBUTE);
}
