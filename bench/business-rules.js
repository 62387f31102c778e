// Rules that were written without this engine in mind: how a change's cost grows, and what their hidden state takes.
import { open } from '../dist/index.js';
import { figure, inFolder, median, table } from './measure.js';
import { RULES } from './rules/business.js';
import { HARD_RULES } from './rules/hard.js';
import { load } from './rules/load.js';
import { TENANT_RULES } from './rules/tenants.js';

const [FEW, MANY] = [1000, 10_000];
const CHANGES = 60;

/** A filled database with the rule, and the share of pages that creating the rule added. */
async function prepare(path, rule, rows) {
  const db = await open(path, { durability: 'relaxed' });
  const { create, good, undo } = await load(db, rule, rows, !rule.flat);
  const size = async () => (await db.checkpoint(), db.stats().cachedBytes);
  const plain = await size();
  await create();
  return { db, good, undo, times: [], hiddenShare: ((await size()) - plain) / plain };
}

/** The two sizes take turns, so that a busy moment hits both alike. The first changes only warm up. */
function growthOf(rule) {
  return inFolder(async (file) => {
    const subjects = [await prepare(file('many.db'), rule, MANY), await prepare(file('few.db'), rule, FEW)];
    for (let i = 0; i < 3 * CHANGES; i++) {
      for (const { good, undo, times } of subjects) {
        const start = performance.now();
        await good();
        times.push(performance.now() - start);
        await undo();
      }
    }
    for (const { db } of subjects) await db.close();
    const [many, few] = subjects.map(({ times }) => median(times.slice(-CHANGES)));
    return { time: many, growth: many / few, hiddenShare: subjects[0].hiddenShare };
  });
}

export async function run() {
  const results = [];
  for (const [i, rule] of RULES.entries())
    results.push({ name: rule.name, plain: await growthOf(rule), tenant: await growthOf(TENANT_RULES[i]) });
  for (const rule of HARD_RULES) results.push({ name: rule.name, plain: await growthOf(rule) });
  const rows = results.map(({ name, plain, tenant }) => [
    `\`${name}\``,
    figure(plain.time * 1000),
    `${figure(plain.growth)}×`,
    tenant ? `${figure(tenant.growth)}×` : '',
    `${Math.round(plain.hiddenShare * 100)}%`,
  ]);
  const worst = Math.max(...results.flatMap(({ plain, tenant }) => [plain.growth, tenant?.growth ?? 0]));
  return {
    text: table(
      [
        'Rule',
        'A change, µs',
        'On ten times the rows',
        'The same with a tenant column',
        'Hidden pages, against the tables’',
      ],
      rows,
    ),
    ratios: [{ work: 'Cost of the worst business rule on ten times the rows', ratio: worst }],
  };
}
