// Work on tables far larger than a heap of 256 MiB: its time, its memory, and how long it holds the event loop.
import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { figure, inFolder, table } from './measure.js';

const FEW_ROWS = Number(process.env.BENCH_ROWS ?? 2_000_000);
const STEPS = ['CREATE INDEX', 'ALTER TYPE', 'check()', 'VACUUM', 'A sorted iterate'];
const CHILD = fileURLToPath(new URL('maintenance-child.js', import.meta.url));
const SAMPLE_MS = 5;

/** Without the pages of mapped files, which belong to the system's cache. Undefined where there is no /proc. */
function privateMebibytesOf(pid) {
  try {
    return Number(/RssAnon:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) / 1024;
  } catch {
    return undefined;
  }
}

async function runStep(path, step, rows) {
  const running = promisify(execFile)(process.execPath, ['--max-old-space-size=256', CHILD, path, step, rows]);
  let peak = 0;
  const timer = setInterval(() => (peak = Math.max(peak, privateMebibytesOf(running.child.pid) ?? 0)), SAMPLE_MS);
  const result = JSON.parse((await running.finally(() => clearInterval(timer))).stdout);
  return { ...result, peakMebibytes: peak || result.residentMebibytes };
}

function measureAt(rows) {
  return inFolder(async (file) => {
    const results = {};
    for (const step of ['load', ...STEPS]) results[step] = await runStep(file('large.db'), step, rows);
    return results;
  });
}

export async function run() {
  const sizes = [FEW_ROWS, 10 * FEW_ROWS];
  const [few, many] = [await measureAt(sizes[0]), await measureAt(sizes[1])];
  const worst = (of) => Math.max(...STEPS.map(of));
  const rows = STEPS.flatMap((step) =>
    [few, many].map(({ [step]: { seconds, longestStallMs, peakMebibytes, residentMebibytes } }, i) => [
      step,
      ...[sizes[i], seconds, longestStallMs, peakMebibytes, residentMebibytes].map(figure),
    ]),
  );
  return {
    text: table(['Work', 'Rows', 'Seconds', 'Longest stall, ms', 'Peak memory, MiB', 'With mapped files, MiB'], rows),
    ratios: [
      {
        work: 'Time of maintenance on ten times the rows, at worst',
        ratio: worst((step) => many[step].seconds / few[step].seconds),
      },
      {
        work: 'Memory of maintenance on ten times the rows, at worst',
        ratio: worst((step) => many[step].peakMebibytes / few[step].peakMebibytes),
      },
    ],
  };
}
