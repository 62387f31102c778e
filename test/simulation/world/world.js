/** All that is outside the engine: time, chance, the disk and the sockets. One seed decides it. */
import { syncBuiltinESMExports } from 'node:module';
import { thresholdsWith } from '../../support/large.js';
import { randomSource, SimulatedDisk } from '../../support/simulated-disk.js';
import { Violation } from '../checks/violation.js';
import { Clock } from './clock.js';
import { Network } from './network.js';

const PATIENCE = { mostMs: 600_000, mostTurns: 100_000 };

function assign(object, values) {
  for (const [key, value] of Object.entries(values))
    Object.defineProperty(object, key, { value, configurable: true, writable: true });
}

/** Gives a function that puts the old properties back. */
function replace(replacements) {
  const usual = replacements.map(([object, values]) => [
    object,
    Object.fromEntries(Object.keys(values).map((key) => [key, object[key]])),
  ]);
  for (const [object, values] of replacements) assign(object, values);
  syncBuiltinESMExports();
  return () => {
    for (const [object, values] of usual.reverse()) assign(object, values);
    syncBuiltinESMExports();
  };
}

let hostListeners;

export class World {
  warnings = [];
  /** Every database here has this object, so a seed can lower the thresholds of one that is open already. */
  thresholds = thresholdsWith();

  constructor(seed, { tuning, lies }) {
    const random = randomSource(~seed);
    const clock = (this.clock = new Clock(random));
    this.network = new Network(clock, random);
    // The engine syncs in the background, where others can get in between, only once it has found the disk slow.
    const diskDelaysMs = random.pick([
      [0.05, 0.5],
      [1, 2],
      [1, 2, 5, 20],
    ]);
    this.disk = new SimulatedDisk(seed, {
      tuning,
      lies,
      defer: (finish) => clock.after(random.pick(diskDelaysMs), finish),
    });
    const { files } = this.disk.platform;
    const open = (path, mode) => {
      const file = files.open(path, mode);
      return { ...file, sync: () => ((clock.nowMs += random.pick(diskDelaysMs)), file.sync()) };
    };
    this.platform = {
      ...this.disk.platform,
      files: { ...files, open },
      nowMs: () => (clock.nowMs += random() / 100),
      nextTurn: () => clock.sleep(random.pick([0.01, 0.1, 1])),
      later(delayMs, callback) {
        const timer = clock.after(delayMs, callback).unref();
        return () => clock.cancel(timer);
      },
      warn: (message) => this.warnings.push({ message }),
    };
  }

  /** Takes back what the last seed has set. */
  reset() {
    this.warnings.length = this.disk.faults.length = this.disk.shortWriteChance = this.clock.lookMs = 0;
    this.network.delaysMs = [0.02, 0.1, 0.1, 1];
    // Otherwise a time that is left from the last seed would decide when the clock is next looked at.
    Object.assign(this.thresholds, thresholdsWith({ callsPerLook: 0 }));
  }

  /** Runs `work` in this world. Nothing else may run meanwhile. */
  async run(work) {
    const unhandled = [];
    const onUnhandled = (error) => unhandled.push(error);
    // The engine's own listener may outlast a seed, and takes itself off.
    const listeners = (hostListeners ??= process.listeners('unhandledRejection'));
    for (const listener of listeners) process.off('unhandledRejection', listener);
    process.on('unhandledRejection', onUnhandled);
    const restore = replace([
      ...this.clock.replacements,
      ...this.network.replacements,
      [process, { emitWarning: (message, options) => this.warnings.push({ message, code: options?.code }) }],
      // The id would reach the log, and sharing would ask the real system about it.
      [process, { pid: 0 }],
    ]);
    try {
      const result = work();
      const hasEnded = await this.clock.drive(result, PATIENCE);
      if (unhandled.length > 0) throw new Violation(`a rejection went unhandled: ${unhandled[0]?.stack}`);
      if (!hasEnded) throw new Violation('a call never ends');
      return await result;
    } finally {
      restore();
      process.off('unhandledRejection', onUnhandled);
      for (const listener of listeners) process.on('unhandledRejection', listener);
    }
  }
}
