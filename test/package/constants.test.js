import { expect, test } from 'vitest';
import { withConstants } from '../../scripts/constants.js';

const run = (code) => import(`data:text/javascript,${encodeURIComponent(withConstants(code))}`);

test('names that never change become constants, and functions stay usable before their place', async () => {
  const code = `#!/usr/bin/env node
    var EARLY = twice(2); function twice(n) { return 2 * n; } async function* later() { yield EARLY; }
    export { EARLY, later };`;
  expect(withConstants(code)).toMatch(/^#![^]*const twice = function[^]*const later = async function\*[^]*const EARLY/);
  const { EARLY, later } = await run(code);
  expect([EARLY, later.name, await later().next()]).toEqual([4, 'later', { value: 4, done: false }]);
});

test.each([
  'n = 2',
  'n += 1',
  'n++',
  '[n] = [2]',
  '({ a: n = 2 } = {})',
  'for (n of [2]);',
  'for ({ n } of [{ n: 2 }]);',
])('a name stays variable after %s', async (change) => {
  expect((await run(`var n = 1; (() => { ${change} })(); export { n };`)).n).toBe(2);
});
