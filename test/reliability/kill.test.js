import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { open } from '../../src/index.js';
import { LONG, temporaryFolder } from '../storage/support.js';
import { randomSource } from '../support/simulated-disk.js';
import { checkedSales, newDatabase, useChild } from './processes.js';

const start = useChild();

test('killing a busy writer loses nothing', async () => {
  const random = randomSource(Number(process.env.TENET_SEED ?? 1));
  const counts = { kills: 0, acknowledged: 0, checkpoints: 0 };
  for (let database = 0; database < (LONG ? 20 : 1); database++) {
    const path = await newDatabase();
    const acknowledged = [];
    const kills = LONG ? 10 : 6;
    for (let round = 1; round <= kills; round++) {
      const child = start(['busy', path, round % 2 ? 'full' : 'relaxed', ++counts.kills * 100_000]);
      // One line means that it is opening, and so recovering if the last kill has not been checked yet.
      await child.printed(round % 3 === 0 ? 1 : 40 + random.below(200));
      await setTimeout(random.below(round % 3 === 0 ? 150 : 20));
      const { signal, errors, lines } = await child.kill();
      expect({ signal, errors }).toEqual({ signal: 'SIGKILL', errors: '' });
      const sales = lines.slice(1).map((line) => line.split(' ').map(Number));
      acknowledged.push(...sales.map(([id]) => id));
      counts.acknowledged += sales.length;
      counts.checkpoints += sales.at(-1)?.[1] ?? 0;
      const readOnly = round % 3 === 2 && round < kills;
      const found = await checkedSales(path, { readOnly });
      expect(acknowledged.filter((id) => !found.has(id))).toEqual([]);
      if (!readOnly) expect(readdirSync(dirname(path))).toEqual(['db']);
    }
  }
  if (LONG) console.log(counts);
  expect(counts.checkpoints).toBeGreaterThan(counts.kills / 2);
});

test('a second open is refused, through a symbolic link too, until the owner is killed', async () => {
  const path = await newDatabase();
  const link = join(temporaryFolder(), 'link');
  symlinkSync(path, link);
  const owner = start(['hold', path]);
  await owner.printed(1);
  for (const name of [path, link]) await expect(open(name)).rejects.toMatchObject({ code: '55006' });
  await owner.kill();
  expect(await checkedSales(link)).toEqual(new Set([2]));
});

test.each([
  ['full', 'idle'],
  ['relaxed', 'idle'],
  ['relaxed', 'exit'],
  ['relaxed', 'throw'],
  ['full', 'exit in a checkpoint'],
])('a process that does not close ends by itself and loses nothing (%s, %s)', async (durability, ending) => {
  const path = await newDatabase();
  const { code, lines } = await start(['leave', path, durability, ending]).ended;
  expect([code, lines.length > 20]).toEqual([ending === 'throw' ? 1 : 0, true]);
  expect(await checkedSales(path)).toEqual(new Set(lines.map(Number)));
});

test('strace shows that each commit resolves after a sync that began after its write', async ({ skip }) => {
  skip(spawnSync('strace', ['-o', '/dev/null', 'true']).status !== 0, 'strace is missing or not allowed here');
  const folder = temporaryFolder();
  const trace = join(folder, 'trace');
  const strace = ['strace', '-f', '-y', '-s', '65536', '-e', 'trace=write,pwrite64,fdatasync', '-o', trace];
  // With io_uring, a sync would be no system call of its own.
  const { code, errors } = await start(['traced', join(folder, 'db')], ['env', 'UV_USE_IO_URING=0', ...strace]).ended;
  expect({ code, errors }).toEqual({ code: 0, errors: '' });

  const written = new Map();
  const syncing = new Map();
  const durable = new Set();
  const acknowledged = [];
  let syncs = 0;
  for (const line of readFileSync(trace, 'latin1').split('\n')) {
    const [, thread, call, file] = /^(\d+) +(?:(\w+)\(\d+<(.*?)>)?/.exec(line) ?? [];
    const rows = line.match(/row_[\d_]+(alone|together)/g) ?? [];
    if (call === 'pwrite64' && file.includes('-wal-0')) written.set(file, [...(written.get(file) ?? []), ...rows]);
    if (call === 'fdatasync' && written.has(file)) syncing.set(thread, written.get(file));
    if (syncing.has(thread) && /fdatasync.*= 0$/.test(line)) {
      for (const row of syncing.get(thread)) durable.add(row);
      syncing.delete(thread);
      syncs++;
    }
    if (call === 'write') acknowledged.push(...rows.map((row) => durable.has(row)));
  }
  expect(acknowledged).toEqual(Array(100).fill(true));
  expect(syncs).toBeLessThan(100);
});
