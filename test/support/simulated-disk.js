/**
 * A disk, a clock and a scheduler that all follow one seed. `disk.platform` is what the engine is given.
 *
 * Each file has the contents that reads see, the contents that are safe, and the writes in between. A power cut keeps
 * any subset of the sectors of those writes, tears some, and keeps any subset of the unsynced changes to names. The
 * page store is modelled by its contract: a write is atomic, and durable once it resolves.
 */
import { basename } from 'node:path';

const SECTOR_BYTES = 512;

/** Returns numbers in [0, 1), with `below(n)`, `chance(p)` and `pick(list)` attached. */
export function randomSource(seed) {
  let state = Math.imul(seed ^ 0x5bd1e995, 0x9e3779b1);
  const random = () => {
    state = (state + 0x9e3779b9) | 0;
    let mixed = Math.imul(state ^ (state >>> 16), 0x21f0aaad);
    mixed = Math.imul(mixed ^ (mixed >>> 15), 0x735a2d97);
    return ((mixed ^ (mixed >>> 15)) >>> 0) / 2 ** 32;
  };
  random.below = (limit) => Math.floor(random() * limit);
  random.chance = (probability) => random() < probability;
  random.pick = (list) => list[random.below(list.length)];
  return random;
}

const systemError = (code) => Object.assign(new Error(`${code}: simulated`), { code });

/** `bytes` with `patch` laid over it, grown if need be. */
function patched(bytes, position, patch) {
  if (position + patch.length > bytes.length) bytes = Buffer.concat([bytes], position + patch.length);
  patch.copy(bytes, position);
  return bytes;
}

class Inode {
  /** As with lmdb, the file never shrinks. */
  mostRecords = 0;
  visible = Buffer.alloc(0);
  safe = Buffer.alloc(0);
  /** The whole sectors that each unsynced write left behind. */
  unsynced = [];
  locked = false;
  /** For a page store: its versions, newest first, and a write under way. */
  versions = [];
  storing = undefined;

  write(position, bytes) {
    this.visible = patched(this.visible, position, bytes);
    const start = position - (position % SECTOR_BYTES);
    const end = Math.ceil((position + bytes.length) / SECTOR_BYTES) * SECTOR_BYTES;
    this.unsynced.push({ start, bytes: Buffer.from(this.visible.subarray(start, end)) });
  }

  /** Takes writes off the unsynced list. With `random`, only some of their sectors become safe. */
  settle(writes, random) {
    const kept = random?.pick([0, 0.2, 0.5, 0.9, 1]);
    for (const write of writes.filter((write) => this.unsynced.includes(write))) {
      if (!random) this.safe = patched(this.safe, write.start, write.bytes);
      for (let at = 0; random && at < write.bytes.length; at += SECTOR_BYTES) {
        if (!random.chance(kept)) continue;
        const length = random.chance(0.1) ? random.below(SECTOR_BYTES) : SECTOR_BYTES;
        this.safe = patched(this.safe, write.start + at, write.bytes.subarray(at, at + length));
      }
    }
    this.unsynced = this.unsynced.filter((write) => !writes.includes(write));
  }

  store(changes) {
    const records = new Map(this.versions[0]);
    for (const [key, bytes] of changes) {
      if (bytes) records.set(key, Buffer.from(bytes));
      else records.delete(key);
    }
    this.versions = [records, ...this.versions.slice(0, 1)];
    this.mostRecords = Math.max(this.mostRecords, this.versions[0].size);
  }
}

export class SimulatedDisk {
  /** I/O steps since the last start. */
  steps = 0;
  /** The step at which the machine stops. From then on every call fails, and changes nothing. */
  stopAtStep = Infinity;
  stopped = false;
  onStop = () => {};
  /** The step that fails, and how: 'EIO' fails once, and 'ENOSPC' refuses all growth from then on. */
  faultAtStep = Infinity;
  fault = 'EIO';
  shortWriteChance = 0;
  /** Faults that have been delivered, by operation. */
  faults = [];
  warnings = [];

  #random;
  #tuning;
  #lies;
  #defer;
  #names = new Map();
  #safeNames = new Map();
  /** Each is a list of [path, inode or undefined], applied together or not at all. */
  #unsyncedNames = [];
  #inodes = new Set();
  #full = false;
  #nowMs = 0;
  #timers = new Set();
  #pending = [];
  #openFiles = 0;

  /** `lies` names syncs that report success and do nothing: 'log' or 'folder'. `defer` says when background work ends. */
  constructor(seed, { tuning, lies, defer = (finish) => setImmediate(finish) } = {}) {
    this.#random = randomSource(seed);
    this.#tuning = {
      firstSegmentBytes: 2048,
      largestSegmentBytes: 16384,
      checkpointLogBytes: 8192,
      pagesPerWrite: 2048,
      ...tuning,
    };
    this.#lies = lies;
    this.#defer = defer;
    this.platform = this.#makePlatform();
  }

  get openFiles() {
    return this.#openFiles;
  }

  get names() {
    return [...this.#names.keys()].sort();
  }

  stop() {
    if (this.stopped) return;
    this.stopped = true;
    this.onStop();
  }

  /** Starts again after a stop. A killed process leaves the system's caches alone; a power cut does not. */
  restart({ powerCut }) {
    const random = this.#random;
    for (const inode of this.#inodes) {
      if (inode.storing && random.chance(0.5)) inode.store(inode.storing);
      inode.storing = undefined;
      inode.locked = false;
      if (!powerCut) continue;
      inode.settle(inode.unsynced, random);
      inode.visible = Buffer.from(inode.safe);
    }
    if (powerCut) {
      const kept = random.pick([0, 0.5, 1]);
      this.#settleNames(this.#unsyncedNames, () => random.chance(kept));
      this.#names = new Map(this.#safeNames);
      this.#inodes = new Set(this.#names.values());
    }
    this.#timers.clear();
    this.#openFiles = this.steps = 0;
    this.stopAtStep = this.faultAtStep = Infinity;
    this.stopped = this.#full = false;
  }

  /** Throws if the machine has stopped, and returns whether this step is the one to fail. */
  #step(operation) {
    if (++this.steps >= this.stopAtStep) this.stop();
    if (this.stopped) throw systemError('EIO');
    if (this.steps !== this.faultAtStep) return false;
    if (this.fault === 'ENOSPC') this.#full = true;
    else this.faults.push(operation);
    return this.fault === 'EIO';
  }

  #stepOrFail(operation) {
    if (this.#step(operation)) throw systemError('EIO');
  }

  #needRoom(operation) {
    if (!this.#full) return;
    this.faults.push(`${operation} when full`);
    throw systemError('ENOSPC');
  }

  /** Work in the background ends in any order, one piece in each turn of the event loop. */
  #inBackground(finish) {
    return new Promise((resolve) => {
      this.#pending.push(resolve);
      this.#defer(() => {
        this.#nowMs += this.#random.pick([0.1, 0.1, 1, 40]);
        this.#pending.splice(this.#random.below(this.#pending.length), 1)[0]();
        for (const timer of this.#timers) if (timer.atMs <= this.#nowMs && this.#timers.delete(timer)) timer.callback();
      });
    }).then(finish);
  }

  #rename(...changes) {
    for (const [path, inode] of changes) {
      if (inode) this.#names.set(path, inode);
      else this.#names.delete(path);
    }
    this.#unsyncedNames.push(changes);
  }

  #settleNames(covered, isKept) {
    for (const changes of this.#unsyncedNames.filter((changes) => covered.includes(changes) && isKept())) {
      for (const [path, inode] of changes) {
        if (inode) this.#safeNames.set(path, inode);
        else this.#safeNames.delete(path);
      }
    }
    this.#unsyncedNames = this.#unsyncedNames.filter((changes) => !covered.includes(changes));
  }

  #existing(path) {
    if (!this.#names.has(path)) throw systemError('ENOENT');
    return this.#names.get(path);
  }

  #open(path, mode) {
    this.#stepOrFail('open');
    if (mode === 'create' && !this.#names.has(path)) {
      this.#needRoom('create');
      this.#rename([path, new Inode()]);
    }
    const inode = this.#existing(path);
    this.#inodes.add(inode);
    this.#openFiles++;
    let isOpen = true;
    let holdsLock = false;
    const close = () => {
      if (isOpen) this.#openFiles--;
      if (holdsLock) inode.locked = false;
      isOpen = holdsLock = false;
    };
    const sync = (writes) => {
      if (!isOpen) throw new Error(`"${path}" was closed during a sync`);
      // As on Linux, a failed sync forgets that its sectors were dirty, so trying again would not help.
      const fails = this.#step('sync');
      if (fails || this.#lies !== 'log') inode.settle(writes, fails ? this.#random : undefined);
      if (fails) throw systemError('EIO');
    };
    return {
      inode,
      size: () => inode.visible.length + inode.mostRecords * 8192,
      read: (into, offset, length, position) => {
        this.#stepOrFail('read');
        return position < inode.visible.length ? inode.visible.copy(into, offset, position, position + length) : 0;
      },
      write: (from, offset, length, position) => {
        if (!isOpen || mode === 'read') throw new Error(`"${path}" is not open for writing`);
        const fails = this.#step('write');
        if (position + length > inode.visible.length) this.#needRoom('write');
        if (fails || this.#random.chance(this.shortWriteChance)) length = 1 + this.#random.below(length);
        inode.write(position, from.subarray(offset, offset + length));
        if (fails) throw systemError('EIO');
        return length;
      },
      sync: () => {
        this.#nowMs += this.#random.pick([0.1, 0.1, 0.1, 1, 40]);
        sync([...inode.unsynced]);
      },
      syncInBackground: () => {
        const writes = [...inode.unsynced];
        return this.#inBackground(() => sync(writes));
      },
      truncate: () => {
        this.#stepOrFail('truncate');
        Object.assign(inode, new Inode(), { locked: inode.locked });
      },
      tryLock: () => !inode.locked && (holdsLock = inode.locked = true),
      isAt: (name) => this.#names.get(name) === inode,
      close,
      closeInBackground: () => this.#inBackground(close),
    };
  }

  #source(records) {
    return {
      read: (key) => {
        if (this.stopped) throw systemError('EIO');
        const bytes = records()?.get(key);
        return bytes && Buffer.from(bytes);
      },
    };
  }

  #store({ inode }) {
    return {
      ...this.#source(() => inode.versions[0]),
      inspect() {},
      write: async (changes) => {
        this.#stepOrFail('store');
        this.#needRoom('store');
        if (inode.storing) throw new Error('two writes to the page store overlap');
        inode.storing = changes;
        await this.#inBackground(() => {
          const fails = this.#step('store');
          // The buffers are read only now, as lmdb's thread may do. A write that fails may still have landed.
          if (!fails || this.#random.chance(0.5)) inode.store(changes);
          inode.storing = undefined;
          if (fails) throw systemError('EIO');
        });
      },
      pin: () => {
        if (inode.storing && !this.stopped) throw new Error('the page store was pinned during a write');
        const [records] = inode.versions;
        return { ...this.#source(() => records), release() {} };
      },
      close: async () => {},
    };
  }

  #makePlatform() {
    const files = {
      resolve: (path) => (path.startsWith('/') ? path : `/${path}`),
      kind: (path) => (this.#names.has(path) ? 'file' : 'missing'),
      open: (path, mode) => this.#open(path, mode),
      list: () => this.names.map((path) => basename(path)),
      remove: (path) =>
        this.#inBackground(() => {
          this.#stepOrFail('remove');
          this.#rename([path, undefined]);
        }),
      rename: (from, to) => {
        this.#stepOrFail('rename');
        this.#rename([to, this.#existing(from)], [from, undefined]);
      },
      link: (from, to) => {
        this.#stepOrFail('link');
        this.#rename([to, this.#existing(from)]);
      },
      syncFolder: () => {
        const covered = [...this.#unsyncedNames];
        return this.#inBackground(() => {
          this.#stepOrFail('sync folder');
          if (this.#lies !== 'folder') this.#settleNames(covered, () => true);
        });
      },
    };
    return {
      files,
      stores: {
        create: (_path, file) => this.#store(file),
        open: (_path, file) => this.#store(file),
        versions: (_path, { inode }) => inode.versions.map((records) => this.#source(() => records)),
      },
      tuning: this.#tuning,
      nowMs: () => (this.#nowMs += this.#random() / 10),
      nextTurn: () => this.#inBackground(() => {}),
      later: (delayMs, callback) => {
        const timer = { atMs: this.#nowMs + delayMs, callback };
        this.#timers.add(timer);
        return () => this.#timers.delete(timer);
      },
      randomId: () => Array.from({ length: 16 }, () => this.#random.below(16).toString(16)).join(''),
      warn: (message) => this.warnings.push(message),
    };
  }
}
