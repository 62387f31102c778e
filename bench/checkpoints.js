// What a busy writer costs besides throughput: stalls of the event loop, memory, and recovery after a crash.
import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { open } from '../dist/index.js';
import { embeddedEngine } from './engines/sql.js';
import { openTenet } from './engines/tenet.js';
import { Fleet } from './fleet.js';
import { figure, inFolder, table } from './measure.js';

const PLANES = 250_000;
const CHECKPOINTS = 3;

/** Writes through a few checkpoints to learn how many commits lie between two, and dies just before the next. */
async function writeUntilLogIsFull(path) {
  const db = await open(path);
  const fleet = new Fleet(embeddedEngine(db), PLANES);
  await fleet.run(20_000, 64);
  let longestStallMs = 0;
  let lastTickMs = performance.now();
  setInterval(() => {
    longestStallMs = Math.max(longestStallMs, performance.now() - lastTickMs);
    lastTickMs = performance.now();
  }, 1);
  const commitsAt = [];
  while (commitsAt.length < CHECKPOINTS) {
    await fleet.run(1000, 64);
    if (db.stats().checkpoints > commitsAt.length) commitsAt.push(db.stats().commits);
  }
  const interval = commitsAt.at(-1) - commitsAt.at(-2);
  await fleet.run(Math.floor(interval * 0.95), 64);
  const { logBytes, checkpoints } = db.stats();
  if (checkpoints !== CHECKPOINTS) throw new Error('the log was checkpointed before the crash');
  console.log(JSON.stringify({ longestStallMs, interval, logBytes, peak: process.resourceUsage().maxRSS / 1024 }));
  process.kill(process.pid, 'SIGKILL');
}

export function run() {
  return inFolder(async (pathOf) => {
    const path = pathOf('tenet.db');
    await (await openTenet(path, PLANES, 'full')).close();
    const child = spawnSync(process.execPath, [fileURLToPath(import.meta.url), path], {
      stdio: ['ignore', 'pipe', 'inherit'],
    });
    const { longestStallMs, interval, logBytes, peak } = JSON.parse(child.stdout);
    const startMs = performance.now();
    const db = await open(path);
    const recoveryMs = performance.now() - startMs;
    const { problems } = await db.check();
    if (problems.length > 0) throw new Error(problems.join('\n'));
    await db.close();
    return {
      text: table(
        ['64 durable clients on 1,000,000 shares', ''],
        [
          ['Commits between checkpoints', figure(interval)],
          [`Longest event-loop stall through ${CHECKPOINTS} checkpoints, ms`, figure(longestStallMs)],
          ['Peak memory of the process, MiB', figure(peak)],
          ['Log files when killed just before a checkpoint, MiB', figure(logBytes / 2 ** 20)],
          ['Recovery of that log, ms', figure(recoveryMs)],
        ],
      ),
    };
  });
}

if (process.argv[1] === fileURLToPath(import.meta.url)) await writeUntilLogIsFull(process.argv[2]);
