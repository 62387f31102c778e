// Timing on a shared machine drifts, so engines take turns in short rounds and are compared round by round.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Bench } from 'tinybench';

export const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 9);
const ROUND_MS = 300;

export function quantile(values, share) {
  return values.toSorted((a, b) => a - b)[Math.min(values.length - 1, Math.floor(values.length * share))];
}

export const median = (values) => quantile(values, 0.5);

/**
 * `tasks` maps a name to [operations, function that does that many]. Gives each task's operations a second, for
 * each round. One round before them warms up.
 */
export async function measure(tasks, rounds = ROUNDS) {
  const rates = Object.fromEntries(Object.keys(tasks).map((name) => [name, []]));
  for (let round = -1; round < rounds; round++) {
    const bench = new Bench({ time: ROUND_MS, iterations: 1, warmup: false, throws: true });
    for (const [name, [operations, run]] of Object.entries(tasks))
      bench.add(name, () => run(operations), { async: true });
    for (const { name, result } of await bench.run()) {
      if (round >= 0) rates[name].push((tasks[name][0] * 1000) / result.latency.mean);
    }
  }
  return rates;
}

/** The median of the ratios within each round. */
export function ratio(ours, theirs) {
  return median(ours.map((rate, round) => rate / theirs[round]));
}

/** Set BENCH_DIR to measure another disk. */
export async function inFolder(work) {
  const folder = mkdtempSync(join(process.env.BENCH_DIR ?? tmpdir(), 'tenet-bench-'));
  try {
    return await work((name) => join(folder, name));
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/** Gives whole numbers below a limit, the same ones in every run. */
export function seeded(seed = 1) {
  return (limit) => {
    seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0;
    return Math.floor((seed / 2 ** 32) * limit);
  };
}

export function figure(value) {
  return value >= 100 ? Number(value.toPrecision(3)).toLocaleString('en-US') : value.toFixed(value >= 10 ? 1 : 2);
}

export function table(head, rows) {
  return [head, head.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n');
}
