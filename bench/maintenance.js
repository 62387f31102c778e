// Work on tables far larger than a heap of 256 MiB: its time, its memory, and how long it holds the event loop.
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { figure, inFolder, table } from './measure.js';

const FEW_ROWS = Number(process.env.BENCH_ROWS ?? 2_000_000);
const SLICED = ['CREATE INDEX', 'ALTER TYPE', 'check()', 'VACUUM'];
const STEPS = [...SLICED, 'A sorted iterate'];
const CHILD = fileURLToPath(new URL('maintenance-child.js', import.meta.url));

function measureAt(rows) {
  return inFolder((file) => {
    const run = (step) =>
      JSON.parse(execFileSync(process.execPath, ['--max-old-space-size=256', CHILD, file('large.db'), step, rows]));
    run('load');
    return Object.fromEntries(STEPS.map((step) => [step, run(step)]));
  });
}

export async function run() {
  const sizes = [FEW_ROWS, 10 * FEW_ROWS];
  const [few, many] = [await measureAt(sizes[0]), await measureAt(sizes[1])];
  const worst = (steps, of) => Math.max(...steps.map(of));
  const rows = STEPS.flatMap((step) =>
    [few, many].map(({ [step]: { seconds, longestStallMs, peakMebibytes } }, i) => [
      step,
      ...[sizes[i], seconds, longestStallMs, peakMebibytes].map(figure),
    ]),
  );
  return {
    text: table(['Work', 'Rows', 'Seconds', 'Longest stall, ms', 'Peak memory, MiB'], rows),
    goals: [
      {
        work: 'Longest stall of maintenance, against 100 ms',
        ratio: worst(SLICED, (step) => few[step].longestStallMs) / 100,
        most: 1,
      },
      {
        work: 'Its time on ten times the rows, at worst',
        ratio: worst(STEPS, (step) => many[step].seconds / few[step].seconds),
        most: 14,
      },
      {
        work: 'Its memory on ten times the rows, at worst',
        ratio: worst(STEPS, (step) => many[step].peakMebibytes / few[step].peakMebibytes),
        most: 1.5,
      },
    ],
  };
}
