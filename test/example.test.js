import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';

test('the ownership example keeps its rule through concurrency, a bad sale and a crash', async () => {
  const example = fileURLToPath(new URL('../examples/ownership.js', import.meta.url));
  const { stdout } = await promisify(execFile)(process.execPath, [example]);
  expect(stdout).toContain("refused by fully_owned: [ { plane: 7, total: '105.00' } ]");
  expect(stdout).toMatch(/(\d+) of those \1 sales are there/);
  expect(stdout).toContain('20 of 20 planes add up to 100, and check() is clean');
});
