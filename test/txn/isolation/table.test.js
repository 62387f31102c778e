// cases.test.js plays the scripts. This ties their verdicts, and the table in the docs, to what they expect.
import { readFileSync, readdirSync } from 'node:fs';
import { expect, test } from 'vitest';

const LEVELS = ['read committed', 'repeatable read', 'serializable'];
const read = (path) => readFileSync(new URL(path, import.meta.url), 'utf8');

const scripts = readdirSync(new URL('.', import.meta.url))
  .filter((name) => name.endsWith('.sql'))
  .map((file) => {
    const [heading, ...cases] = read(file).split(/^# /m);
    const parts = cases.map((text) => /^(?<level>.*?): (?<verdict>\w+)\n(?<steps>.*)$/s.exec(text.trim()).groups);
    return { file, anomaly: /^-- (.*?):/.exec(heading)[1], cases: parts };
  });

test.each(scripts)('$file calls its anomaly possible exactly where it departs from serializable', ({ cases }) => {
  expect(cases.map(({ level }) => level)).toEqual(LEVELS);
  const played = cases.map(({ level, steps }) => steps.replaceAll(`LEVEL ${level.toUpperCase()}`, 'LEVEL'));
  expect(new Set(played.map((steps) => steps.replace(/ -- .*/g, ''))).size).toBe(1);
  expect(cases.map(({ verdict }) => verdict)).toEqual(
    played.map((steps) => (steps === played.at(-1) ? 'prevented' : 'possible')),
  );
});

test('the table in the docs matches the scripts', () => {
  const table = /^\| Anomaly.*\n.*\n((?:\|.*\n)+)/m.exec(read('../../../docs/guides/transactions.md'))[1];
  const cellsOf = (line) => line.split('|').slice(1, -1);
  const documented = table.trim().split('\n');
  expect(documented.map((line) => cellsOf(line).map((cell) => cell.trim())).sort()).toEqual(
    scripts.map(({ anomaly, cases }) => [anomaly, ...cases.map((c) => c.verdict)]).sort(),
  );
});
