import { expect, test } from 'vitest';
import { shorten } from '../../scripts/shorten.js';

test('local names shrink, and the names that a stack trace shows stay', async () => {
  const code = shorten(`const double = function (longParameter) { return 2 * longParameter; };
const Box = class _Box {
  static of(n) { return Object.assign(new _Box(), { value: double(n) }); }
};
export const made = [double, Box.of(2)];`);
  expect(code).not.toMatch(/longParameter/);
  const [double, box] = (await import(`data:text/javascript,${encodeURIComponent(code)}`)).made;
  expect([double.name, box.constructor.name, box.value]).toEqual(['double', '_Box', 4]);
});
