/**
 * A machine with one database on it. Neighbouring seeds take turns on one site, each going on where the last left off,
 * since making a schema and planning its rules costs many times what a seed does.
 */
import { mkdtempSync, readdirSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { randomSource } from '../support/simulated-disk.js';
import { demand } from './checks/violation.js';
import { FEATURES } from './features/index.js';
import { LEDGER_TABLE, ledgerRule, readState } from './model/ledger.js';
import { COLUMNS, randomSchema, schemaSql } from './model/model.js';
import { Statements } from './model/statements.js';
import { World } from './world/world.js';

const FIRST_TEAMS = 5;
const FIRST_ITEMS = 20;
const FORMS_OF_STATEMENT = 12;

export class Site {
  options = { verify: true, cacheBytes: 1 << 20 };
  features = [];
  processes = 1;
  /** The number of the process that opens with `standby`. */
  standby = undefined;
  path = '/db';
  /** Undefined while the database is closed. */
  cluster = undefined;
  /** The model's tables, as the last seed left them. */
  state = undefined;
  /** The seed whose turn it is. */
  simulation = undefined;
  #folder;

  /** `only` names the features to switch on, in place of a random choice. `lies` is for the disk. */
  constructor(number, { only, lies }) {
    const random = (this.random = randomSource(-1 - number));
    for (const feature of FEATURES) {
      const { name, chance, isOfSite, needs } = feature;
      if (!isOfSite || (needs && !this.has(needs))) continue;
      if (only ? only.includes(name) : random.chance(chance)) this.features.push(feature);
    }
    this.schema = {
      ...randomSchema(random, number, { hasAssertions: this.has('assertions') }),
      hasWeakLevels: this.has('isolation levels'),
    };
    this.forms = Array.from({ length: FORMS_OF_STATEMENT }, () => random.below(2 ** 30));
    this.world = new World(number, {
      lies,
      tuning: {
        checkpointLogBytes: random.pick([800, 8000, 1 << 16]),
        largestSegmentBytes: random.pick([1 << 14, 1 << 17]),
        pagesPerWrite: random.pick([8, 2048]),
      },
    });
    for (const feature of this.features) feature.configure?.(this);
    if (!this.options.shared) return;
    // Processes find each other through a real file and its lock, beside a file that stands for the database.
    this.#folder = realpathSync(mkdtempSync(join(tmpdir(), 'tenet-')));
    writeFileSync((this.path = join(this.#folder, 'db')), '');
  }

  has(name) {
    return this.features.some((feature) => feature.name === name);
  }

  /** Makes the schema and its first rows. */
  async populate(db) {
    const { random, schema, forms } = this;
    const statements = new Statements(random, schema, forms);
    await db.exec([LEDGER_TABLE, ...FEATURES.flatMap(({ tables = [] }) => tables), schemaSql(schema)].join(';\n'));
    for (let i = 0; i < FIRST_TEAMS + FIRST_ITEMS; i++) {
      const { sql, params } = statements.insert(i < FIRST_TEAMS ? 'team' : 'item');
      await db.query(sql, params).catch((error) => /^23/.test(error.code) || Promise.reject(error));
    }
    await db.exec(`DELETE FROM ledger; ${ledgerRule(schema.hasWeakLevels && COLUMNS)}`);
    this.state = await readState(db, COLUMNS);
  }

  demandTidyFolder() {
    const names = this.#folder ? readdirSync(this.#folder).filter((name) => name !== 'db') : [];
    demand(names.length === 0, () => `files are left: ${names}`);
  }

  /** The folder's name is the one thing that differs from run to run. */
  withoutFolder(text) {
    return this.#folder ? text.replaceAll(this.#folder, '') : text;
  }

  remove() {
    if (this.#folder) rmSync(this.#folder, { recursive: true });
  }
}
