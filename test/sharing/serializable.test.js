// The serializability checker, with the engine in another process.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished, test } from 'vitest';
import { openForTest, temporaryPath } from '../support/databases.js';
import { checkHistories } from '../txn/checker/checker.js';

const DATABASES = process.env.TENET_LONG ? 100 : 2;

test.each([
  ['serializable histories match the model', {}],
  ['rules hold when the levels are mixed', { mixLevels: true }],
])('across processes, %s', async (_, options) => {
  const tally = {};
  for (let seed = 1; seed <= DATABASES; seed++) {
    const path = temporaryPath();
    const owner = spawn(process.execPath, [
      fileURLToPath(new URL('member.js', import.meta.url)),
      path,
      'owner',
      'idle',
    ]);
    onTestFinished(() => owner.kill('SIGKILL'));
    await once(owner.stdout, 'data');
    const db = await openForTest('', { path, shared: true });
    await checkHistories(db, { seed, histories: 60, ...options }, tally);
    await db.close();
    owner.kill('SIGKILL');
  }
  expect(tally.committed).toBeGreaterThan(tally.histories);
  expect(tally[40001]).toBeGreaterThan(0);
});
