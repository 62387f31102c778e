/** One seed: the features that it switches on, its clients at work, and the verdict on what they were told. */
import { randomSource } from '../support/simulated-disk.js';
import { demandExplained, demandExplainedWarnings } from './checks/errors.js';
import { demandNoStrayFiles, demandNothingLeft, demandRest } from './checks/leaks.js';
import { placeCommits } from './checks/outcomes.js';
import { demandSerializable } from './checks/serializability.js';
import { demand } from './checks/violation.js';
import { Client } from './clients/client.js';
import { Cluster } from './cluster.js';
import { FEATURES } from './features/index.js';
import { History } from './history.js';
import { readLedger, readState } from './model/ledger.js';
import { COLUMNS, stateText } from './model/model.js';
import { Statements } from './model/statements.js';

export class Simulation {
  /** The first promise that the engine broke. */
  failure = undefined;
  /** What happened to the machine and the owner: `{ kind, moment }`. */
  upsets = [];
  /** How often the clients go to work. The database is closed and opened in between. */
  lives = 1;
  clientKinds = ['database', 'database', 'connection'];
  #awaitingCommit = [];

  constructor(seed, site, { tally = {}, only, isStormy }) {
    const random = randomSource(seed);
    const { schema, options, world, path } = site;
    Object.assign(this, { seed, site, tally, random, schema, options, world, path, isStormy });
    this.features = FEATURES.filter(({ name, chance, isOfSite, isCostly, needsFile, needs }) => {
      if (isOfSite) return site.has(name);
      if (chance === 1) return true;
      if ((needsFile && path === ':memory:') || (needs && !site.has(needs))) return false;
      return only ? only.includes(name) : random.chance(chance) && (isStormy || !isCostly);
    });
    world.reset();
    this.history = new History(world.clock);
    this.statements = new Statements(random, schema, site.forms);
    this.pausesMs = random.pick([
      [0, 0, 0.1, 1],
      [0, 0.1, 0.1, 3],
      [0.1, 1, 1, 10],
    ]);
    for (const feature of this.features) if (!feature.isOfSite) feature.configure?.(this);
  }

  get cluster() {
    return this.site.cluster;
  }

  has = (name) => this.features.some((feature) => feature.name === name);

  /** Says that something has really happened, and was not only switched on. */
  count(what) {
    this.tally[what] = (this.tally[what] ?? 0) + 1;
  }

  upset(kind, member) {
    this.count(kind);
    this.upsets.push({ kind, moment: this.history.note(member?.name ?? '', `*** ${kind}`) });
  }

  /** Moves a crash or a fault that the seed has in store to the work that starts now. */
  aimUpsets() {
    for (const feature of this.features) feature.aim?.(this);
  }

  think() {
    if (this.random.chance(0.05)) return this.untilNextCommit();
    const pauseMs = this.random.pick(this.pausesMs);
    return pauseMs > 0 ? this.world.clock.sleep(pauseMs * this.random()) : undefined;
  }

  /** Many faults need something to happen while a commit is under way, which chance alone would rarely arrange. */
  untilNextCommit() {
    return new Promise((resolve) => {
      this.#awaitingCommit.push(resolve);
      this.world.clock.after(5 * this.pausesMs.at(-1), resolve).unref();
    });
  }

  announceCommit() {
    for (const resolve of this.#awaitingCommit.splice(0))
      this.world.clock.after(this.random.pick([0, 0, 0.1]), resolve);
  }

  /** Until some moment while the clients are likely to be at work. */
  sleepAWhile() {
    if (this.random.chance(0.4)) return this.untilNextCommit();
    return this.world.clock.sleep(this.random() * this.pausesMs.at(-1) * this.random.pick([0.5, 2, 4]));
  }

  /** Records a call that is no part of a transaction. It never rejects. */
  call(member, step, run, client) {
    const call = this.history.send(client?.name ?? member.name, step);
    return this.settle(member, call, (async () => run())(), { client });
  }

  async settle(member, call, promise, attempt) {
    await this.history.settle(call, promise);
    call.isUnheard = member.isDead || call.error?.code === '08007';
    if (call.error && !member.isDead) this.check(() => demandExplained(this, member, call, attempt));
    return call;
  }

  /** A failure is kept for the end, so that the seed winds down as it would have. */
  check(run) {
    try {
      run();
    } catch (error) {
      this.failure ??= error;
    }
  }

  watch(promise) {
    return promise.catch((error) => (this.failure ??= error));
  }

  async #open() {
    this.site.cluster = new Cluster(this.site);
    await this.cluster.startAll();
  }

  async #close() {
    await this.cluster.closeAll();
    await demandNothingLeft(this);
    this.world.disk.restart({ powerCut: false });
  }

  async #work() {
    const { random, features } = this;
    for (const feature of features) if (feature.beforeWork) await feature.beforeWork(this);
    const members = this.cluster.members.filter(({ isUp }) => isUp);
    if (members.length === 0) return;
    const clients = [...'ABCD']
      .slice(random.below(3))
      .map((name) => new Client(this, random.pick(members), name, random.pick(this.clientKinds)));
    await Promise.all([
      ...features.map((feature) => feature.meanwhile?.(this, random.pick(members))),
      ...clients.map((client) => client.work(1 + random.below(2))),
    ]);
    await demandRest(this);
  }

  async #judge(db) {
    const ledger = await readLedger(db).catch((error) => {
      demand(error.code !== '42P01', () => 'the schema was acknowledged, and is lost');
      throw error;
    });
    const state = await readState(db, COLUMNS);
    placeCommits(this, ledger);
    const states = demandSerializable(this, ledger, state);
    for (const feature of this.features) await feature.verify?.(this, { db, ledger, states });
    if (this.isStormy || this.upsets.length > 0 || this.random.chance(0.05)) {
      const { problems } = await db.check();
      demand(problems.length === 0, () => `check() finds: ${problems}`);
    }
    this.site.state = state;
  }

  async #play({ isLast }) {
    const { site, features } = this;
    if (!site.cluster) await this.#open().then(() => site.populate(this.cluster.owner.db));
    this.firstState = site.state;
    // Nothing from before this seed may be lost in it.
    if (this.has('crashes') && this.has('relaxed durability')) await this.cluster.owner.db.checkpoint();
    await this.#work();
    for (let life = 1; life < this.lives && !this.failure; life++) {
      await this.#close();
      site.cluster = new Cluster(site);
      for (const feature of features) feature.beforeOpening?.(this);
      await this.cluster.startAll();
      await this.#work();
    }
    if (features.some(({ endsLife }) => endsLife)) {
      await this.#close();
      await this.#open();
      if (!this.failure) demandNoStrayFiles(this);
    }
    if (this.failure) return;
    const { db } = this.cluster.owner;
    await this.#judge(db);
    await db.query('DELETE FROM ledger');
    if (isLast) await this.#close();
  }

  async run(options) {
    this.site.simulation = this;
    for (const { name } of this.features) this.count(`seed with ${name}`);
    await this.watch(this.world.run(() => this.#play(options)));
    this.check(() => demandExplainedWarnings(this));
  }

  toString() {
    const committed = this.history.attempts.filter(({ place }) => place).sort((a, b) => a.place - b.place);
    const lines = [
      `seed ${this.seed}: ${this.features.map(({ name }) => name).join(', ')}`,
      JSON.stringify({ ...this.options, ...this.schema }),
      this.firstState && stateText(this.firstState),
      this.history,
      `commit order: ${committed.map(({ name }) => name).join(' ')}`,
    ];
    return this.site.withoutFolder(lines.join('\n'));
  }
}
