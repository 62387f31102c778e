// Each line of cases/*.txt is `expression  =>  outcome`, where the outcome is the one PostgreSQL 15 gives
// with collation "C" and zone UTC. differences.test.js has the places where Tenet departs from it.
import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { outcome } from './evaluate.js';

const folder = new URL('./cases/', import.meta.url);
const ARROW = '  =>  ';

test.each(readdirSync(folder))('%s', (file) => {
  const lines = readFileSync(new URL(file, folder), 'utf8').trimEnd().split('\n');
  const expressions = lines.map((line) => line.split(ARROW)[0]);
  expect(expressions.map((sql) => sql + ARROW + outcome(sql))).toEqual(lines);
});
