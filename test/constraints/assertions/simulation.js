// Runs the same random transactions on a database with assertions and on its twin, and compares every verdict.
import { REWRITES } from '../../../src/incremental/rewrites/index.js';
import { thresholdsWith } from '../../support/large.js';
import { Disagreement, Episode, OutOfStep } from './episode.js';
import { Random } from './random.js';
import { Twin } from './twin.js';
import { Workload } from './workload.js';

export { Disagreement };

const CONNECTIONS = [0, 1, 2];
/** A commit waits this long for a large build in another transaction, whose turn cannot come meanwhile. */
const OPTIONS = { lockTimeoutMs: 10 };
/** Their number is prime, so that a theme's seeds go through all the forms of restated.js. */
export const THEMES = `general ties failures totals notValid ties restated totals general failures totals notValid ties
  general totals failures general`.split(/\s+/);
/** One round in so many changes the schema. That has everything planned anew, at the cost of many transactions. */
const ROUNDS_PER_CHANGE = [4, 30, 300, 1500];
const TOTALS_ROUNDS_PER_CHANGE = [2, 2, 3, 30];
const CHANGES_PER_EPISODE = 12;
const ROUNDS_PER_LOOK = 50;
const LEAST_ROUNDS = 300;

export function newCounts() {
  return {
    transactions: 0,
    // By their outcome. One counts as refused if an assertion refused its commit or any of its statements.
    ...{ ok: 0, refused: 0, conflict: 0, invalid: 0 },
    // By the kind of their rules, and those of them that were refused.
    ...{ general: 0, restated: 0, totals: 0, ties: 0, failures: 0, notValid: 0 },
    ...{
      generalRefused: 0,
      restatedRefused: 0,
      totalsRefused: 0,
      tiesRefused: 0,
      failuresRefused: 0,
      notValidRefused: 0,
    },
    /** Refusals by the error of a rule that could not be evaluated. */
    unevaluable: 0,
    /** Commits that left an old offender in place. */
    spared: 0,
    /** Schema statements that took effect, and the transactions that had both one of those and a write. */
    schemaChanges: 0,
    changedAndWrote: 0,
    postgresJudged: 0,
    repairs: 0,
    rules: 0,
    outOfStep: 0,
    /** How often each rewrite changed a query. */
    fired: {},
  };
}

export function idleRewrites({ fired }) {
  return REWRITES.map(({ name }) => name).filter((name) => !fired[name]);
}

/** Switches some rewrites off, and counts the work of the others. */
function chooseRewrites(random, { fired }) {
  const chance = random.pick([0, 0, 15, 50]);
  const off = REWRITES.map(({ name }) => name).filter(() => random.percent(chance));
  const keepsRewrite = (name) => {
    if (off.includes(name)) return false;
    fired[name] = (fired[name] ?? 0) + 1;
    return true;
  };
  return { off, keepsRewrite };
}

async function play(episode, rounds, counts, check, verifies) {
  const { random, workload } = episode;
  const roundsPerChange = random.pick(workload.theme === 'totals' ? TOTALS_ROUNDS_PER_CHANGE : ROUNDS_PER_CHANGE);
  const caught = () => counts.refused + counts.repairs;
  await episode.setUp();
  let caughtBefore = caught();
  for (let round = 1; round <= Math.min(rounds, roundsPerChange * CHANGES_PER_EPISODE); round++) {
    // Old offenders are soon mended.
    if (workload.theme === 'notValid' && !episode.spares && random.below(10 + round / 4) === 0)
      await episode.renewOffenders();
    // Even a short episode is to have some changes.
    const changesSchema = random.below(Math.min(roundsPerChange, 2 * round + 20) * episode.planningCost) === 0;
    if (changesSchema) await episode.refill();
    await episode.playRound(workload.round(changesSchema, episode.hasRepair));
    // The next schema change may rebuild what this one has spoilt.
    if (changesSchema && !verifies) await check();
    if (round % ROUNDS_PER_LOOK > 0) continue;
    // Rules that nothing breaks teach little.
    if (caught() === caughtBefore) break;
    // A long life is for the rules that are cheap to check.
    if (round >= Math.max(LEAST_ROUNDS, rounds / episode.planningCost)) break;
    caughtBefore = caught();
  }
  await episode.compareTables();
  await check();
}

/**
 * One schema with its rules, and up to `rounds` rounds of transactions on it. `postgres` is a PostgresJudge. `open`
 * is the internal one or, without `verify`, may be that of an older release, which ignores the thresholds.
 */
export async function simulate(
  open,
  seed,
  rounds,
  counts,
  { verify = true, postgres, thresholds = thresholdsWith(), theme = THEMES[seed % THEMES.length] } = {},
) {
  const random = new Random(seed);
  const workload = new Workload(random, theme, postgres !== undefined, seed);
  const { off, keepsRewrite } = chooseRewrites(random, counts);
  // Few rows then make tall summaries.
  // The probes must be right by themselves too, also for the rules that a commit mostly settles directly.
  const settleUpToWrites = seed % 4 === 0 ? 0 : thresholds.settleUpToWrites;
  const environment = {
    thresholds: { ...thresholds, settleUpToWrites, deriving: { leafBits: 1, nodeBits: 1, keepsRewrite } },
  };
  const subject = await open(':memory:', { ...OPTIONS, ...(verify && { verify }) }, environment);
  const twin = await open(':memory:', {}, environment);
  const connect = (db) => Promise.all(CONNECTIONS.map(() => db.connect()));
  const episode = new Episode(
    workload,
    await connect(subject),
    new Twin(await connect(twin), workload, postgres),
    counts,
  );
  try {
    const check = async () => episode.judgeProblems((await subject.check()).problems);
    await play(episode, rounds, counts, check, verify);
  } catch (cause) {
    if (cause instanceof OutOfStep) return void counts.outOfStep++;
    const source = cause.code === 'XX000' ? 'verify' : cause.source;
    const report = `${episode.report()}\nrewrites off: ${off.join('; ')}`;
    const message = `seed ${seed} (${theme}): ${cause.code ?? ''} ${cause.message}\n\n${report}`;
    throw source ? new Disagreement(message, source, { cause }) : new Error(message, { cause });
  } finally {
    await subject.close();
    await twin.close();
  }
}
