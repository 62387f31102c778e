/** The processes that have the database open, from one start of the machine to the next. */
import { openDatabase } from '../../src/database/handles/open.js';
import { openThroughProxy } from '../../src/sharing/open.js';

import { demandNoOpenFiles, demandNothingHeld } from './checks/leaks.js';
import { demandHandedOver, demandNoBetterOwner } from './checks/ownership.js';

/** A process. What it is told once it `isDead` counts for nothing, though its handle must still wind down. */
class Member {
  db = undefined;
  isDead = false;
  closing = undefined;

  constructor(name, isStandby) {
    this.name = name;
    this.isStandby = isStandby;
  }

  get isUp() {
    return this.db !== undefined && !this.isDead && !this.closing;
  }
}

export class Cluster {
  members = [];
  /** The member whose engine last opened the file. */
  owner = undefined;
  /** Whether the next stop of the disk is a power cut, or only the death of the owner. */
  cutsPower = false;
  #dying = [];
  #restarted = undefined;

  constructor(site) {
    this.site = site;
    site.world.disk.onStop = () => this.#crash();
  }

  get simulation() {
    return this.site.simulation;
  }

  #platformOf(member) {
    const { world, path } = this.simulation;
    const open = (name, mode) => {
      if (name.startsWith(path) && this.owner !== member) this.#changeOwner(member);
      if (world.disk.stopped) this.#kill(member);
      return world.platform.files.open(name, mode);
    };
    return { ...world.platform, files: { ...world.platform.files, open } };
  }

  #changeOwner(member) {
    const { simulation, owner } = this;
    this.owner = member;
    if (member.isStandby) simulation.check(() => demandNoBetterOwner(simulation, member));
    if (!owner) return;
    simulation.upset(owner.isStandby && owner.isUp ? 'takeover from a standby' : 'takeover', member);
    if (member.isStandby) simulation.count('takeover by a standby');
  }

  async startAll() {
    const { site } = this;
    for (let i = 0; i < site.processes && !this.#restarted; i++) await this.start(i === site.standby);
  }

  async start(isStandby = false) {
    const { simulation, site } = this;
    const options = { ...site.options, ...(isStandby && { standby: true }) };
    const member = new Member(`P${this.members.length + 1}`, isStandby);
    const environment = { platform: this.#platformOf(member), thresholds: site.world.thresholds };
    this.members.push(member);
    if (simulation.path === ':memory:') this.owner = member;
    const opening = options.shared
      ? openThroughProxy(simulation.path, options, false, environment)
      : openDatabase(simulation.path, options, environment);
    member.opened = simulation.call(
      member,
      { sql: options.standby ? 'open() as a standby' : 'open()' },
      async () => void (member.db = await opening),
    );
    await member.opened;
    if (member.isDead) simulation.count('crash in recovery');
    if (member.isUp && !isStandby) simulation.check(() => demandHandedOver(simulation, member));
    return member;
  }

  close(member) {
    const close = async () => {
      await member.opened;
      await this.simulation.call(member, { sql: 'close()' }, () => member.db?.close());
      this.simulation.check(() => demandNothingHeld(member));
    };
    if (!member.closing && member === this.owner) this.simulation.upset('owner leaves', member);
    return (member.closing ??= close());
  }

  #kill(member) {
    if (member.isDead) return;
    member.isDead = true;
    // The disk stops in the middle of the engine's work, which must unwind first.
    this.#dying.push(Promise.resolve().then(() => this.close(member)));
  }

  #crash() {
    const { simulation, cutsPower } = this;
    const { disk, network } = simulation.world;
    simulation.upset(cutsPower ? 'power cut' : 'kill', this.owner);
    network.severServer();
    for (const member of cutsPower ? this.members : [this.owner]) this.#kill(member);
    this.#restarted = (async () => {
      while (this.#dying.length > 0) await this.#dying.shift();
      simulation.check(() => demandNoOpenFiles(disk));
      disk.restart({ powerCut: cutsPower });
    })();
    simulation.watch(this.#restarted);
  }

  async closeAll() {
    const { random } = this.simulation;
    for (const member of random.chance(0.7) ? this.members.toReversed() : this.members) await this.close(member);
    await this.#restarted;
  }
}
