import { describe, expect, test } from 'vitest';
import { Random } from '../differential/random.js';
import { POSTGRES_URL, besidePostgres } from '../support/beside-postgres.js';

const ROUNDS = process.env.TENET_LONG ? 6000 : 600;
const random = new Random(Number(process.env.TENET_SEED ?? 1));
const COUNTS = ['*', '+', '?', '*', '+', '{2}', '{0,2}', '{1,2}', '{1,1}', '{2,}', '{0}', '{01}'];

function piece(depth) {
  if (random.chance(0.07)) return random.pick(['^', '$', '\\y', '\\Y', '\\A', '\\Z']);
  const atom =
    depth > 0 && random.chance(0.45)
      ? `(${random.maybe(0.25, '?:')}${pattern(depth - 1)})`
      : random.pick(['a', 'a', 'b', 'b', '.', '.', '[ab]', '[^a]', '\\w', '\\s', '😀', '\\x62']);
  return atom + random.maybe(0.55, random.pick(COUNTS) + random.maybe(0.4, '?'));
}

function pattern(depth) {
  const branch = () => random.times(random.between(random.chance(0.1) ? 0 : 1, 3), () => piece(depth)).join('');
  return random.times(random.pick([1, 1, 1, 2, 3]), branch).join('|');
}

const subject = () => random.times(random.between(0, 9), () => random.pick([...'aaaabbbA \n😀'])).join('');
const similarPart = () =>
  random.times(random.between(0, 2), () => random.pick(['%', '_', 'a', 'a*', 'b+', '(a|ab)', '(b|%a)?'])).join('');

const ANSWERS = `SELECT concat_ws(' ', regexp_match($1, $2, $3)::text, regexp_replace($1, $2, '<\\&|\\1|\\2>', $3 || 'g'),
  regexp_split_to_array($1, $2, $3)::text, regexp_instr($1, $2, 2, 1, 1, $3))`;

describe.skipIf(!POSTGRES_URL)('beside PostgreSQL (skipped unless TENET_TEST_POSTGRES is set)', () => {
  async function differences(sql, makeValues, rounds) {
    const ask = await besidePostgres();
    const found = [];
    for (let round = 0; round < rounds && found.length < 8; round++) {
      const values = makeValues();
      const { ours, theirs } = await ask(sql, values);
      if (ours !== theirs) found.push(JSON.stringify({ values, ours, theirs }));
    }
    return found;
  }

  test('random patterns match the same spans, and capture the same groups', async () => {
    const values = () => [subject(), pattern(random.between(1, 2)), random.pick(['', '', 'i', 'n'])];
    expect(await differences(ANSWERS, values, ROUNDS)).toEqual([]);
  }, 300_000);

  test('random SIMILAR patterns mark the same part', async () => {
    const values = () => [subject(), random.times(3, similarPart).join('#"')];
    expect(await differences("SELECT substring($1::text SIMILAR $2::text ESCAPE '#')", values, ROUNDS / 3)).toEqual([]);
  }, 300_000);
});
