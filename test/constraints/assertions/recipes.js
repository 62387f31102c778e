// The rules of docs/guides/cookbook.md, with data of any size and a small transaction for each.
import { readFileSync } from 'node:fs';

const page = readFileSync(new URL('../../../docs/guides/cookbook.md', import.meta.url), 'utf8');

export const RECIPES = page
  .split(/^## /m)
  .slice(1)
  .map((section) => {
    const [definition, examples] = [...section.matchAll(/^```sql\n(.*?)^```/gms)].map((match) => match[1]);
    const [tables, assertion] = definition.split(/(?=CREATE ASSERTION)/);
    const name = assertion.split(' ')[2];
    return { title: section.split('\n')[0], name, tables, assertion, examples: examples.trim().split('\n\n') };
  });

const series = (count) => `FROM generate_series(0, ${count - 1}) AS g (i)`;

/**
 * `fill` makes `rows` rows in groups of `size`, both even. `change` gives the statements of one transaction, which
 * concerns row `i` (an even one) of `group`; with `undo` it reverses the one without. Each statement is [sql, …params].
 */
export const WORKLOADS = {
  fully_owned: {
    fill: (rows, size) => `INSERT INTO share SELECT i / ${size}, 'owner ' || i, 100.0 / ${size} ${series(rows)}`,
    change({ i, group, undo }) {
      const sql = 'UPDATE share SET percent = percent + $3 WHERE plane = $1 AND owner = $2';
      return [
        [sql, group, `owner ${i}`, undo ? '-0.01' : '0.01'],
        [sql, group, `owner ${i + 1}`, undo ? '0.01' : '-0.01'],
      ];
    },
  },
  balanced: {
    fill: (rows, size) =>
      `INSERT INTO posting SELECT i, i / ${size}, 'bank', 5 * (i % 2), 5 * (1 - i % 2) ${series(rows)}`,
    change: ({ i, undo }) => [
      ['UPDATE posting SET credit = $2 WHERE id = $1', i, undo ? 5 : 7],
      ['UPDATE posting SET debit = $2 WHERE id = $1', i + 1, undo ? 5 : 7],
    ],
  },
  humane_hours: {
    fill: (rows, size) => `INSERT INTO worker SELECT i, i / ${size}, 30 ${series(rows)}`,
    change: ({ i, undo }) => [['UPDATE worker SET hours = $2 WHERE id = $1', i, undo ? 30 : 35]],
  },
  enough_customers: {
    fill: (rows, size) => `INSERT INTO customer SELECT i, i / ${size} ${series(rows)};
      INSERT INTO shop SELECT 2 * i + 1, 2 * i / ${size} ${series(rows / 2)}`,
    change: ({ i, group, undo }) => [
      undo ? ['DELETE FROM shop WHERE id = $1', i] : ['INSERT INTO shop VALUES ($1, $2)', i, group],
    ],
  },
  no_double_booking: {
    fill: (rows, size) => `INSERT INTO booking
      SELECT i, i / ${size}, DATE '2000-01-01' + 2 * (i % ${size}), DATE '2000-01-02' + 2 * (i % ${size}) ${series(rows)}`,
    change: ({ last, undo }) => [['UPDATE booking SET leaves = leaves + $2::int WHERE id = $1', last, undo ? -1 : 1]],
  },
  no_empty_purchase: {
    fill: (rows, size) => `INSERT INTO purchase SELECT i ${series(rows / size)};
      INSERT INTO item SELECT i, i / ${size} ${series(rows)}`,
    change: ({ i, group, undo }) => [
      undo ? ['INSERT INTO item VALUES ($1, $2)', i, group] : ['DELETE FROM item WHERE id = $1', i],
    ],
  },
  within_capacity: {
    fill: (rows, size) => `INSERT INTO event SELECT i, ${2 * size} ${series(rows / size)};
      INSERT INTO ticket SELECT 2 * i + 1, i / ${size} ${series(rows)}`,
    change: ({ i, group, undo }) => [
      undo ? ['DELETE FROM ticket WHERE id = $1', 2 * i] : ['INSERT INTO ticket VALUES ($1, $2)', 2 * i, group],
    ],
  },
  total_matches: {
    fill: (rows, size) => `INSERT INTO invoice SELECT i, ${5 * size} ${series(rows / size)};
      INSERT INTO line SELECT i, i / ${size}, 5 ${series(rows)}`,
    change: ({ i, group, undo }) => [
      ['UPDATE line SET amount = amount + $2 WHERE id = $1', i, undo ? -1 : 1],
      ['UPDATE invoice SET total = total + $2 WHERE id = $1', group, undo ? -1 : 1],
    ],
  },
  paid_by_rank: {
    fill: (rows, size) => `INSERT INTO employee
      SELECT i, NULLIF(i - i % ${size}, i), CASE i % ${size} WHEN 0 THEN 900 ELSE 500 END ${series(rows)}`,
    change: ({ first, last, undo }) =>
      [first, last].map((id) => ['UPDATE employee SET salary = salary + $2 WHERE id = $1', id, undo ? -10 : 10]),
  },
  no_cycles: {
    fill: (rows, size) => `INSERT INTO folder SELECT i, NULLIF(i - i % ${size}, i), 'a' ${series(rows)}`,
    change: ({ first, last, undo }) => [
      ['UPDATE folder SET parent = $2 WHERE id = $1', last, undo ? first : first + 1],
    ],
  },
  below_its_parent: {
    fill: (rows, size) =>
      `INSERT INTO category SELECT i, NULLIF(i - i % ${size}, i), sign(i % ${size}) ${series(rows)}`,
    change: ({ first, last, undo }) => [
      ['UPDATE category SET parent = $2, depth = $3 WHERE id = $1', last, undo ? first : first + 1, undo ? 1 : 2],
    ],
  },
  never_overdrawn: {
    fill: (rows, size) =>
      `INSERT INTO movement SELECT i, i / ${size}, DATE '2000-01-01' + i % ${size}, 5 ${series(rows)}`,
    change: ({ first, undo }) => [['UPDATE movement SET amount = $2 WHERE id = $1', first + 1, undo ? 5 : -1]],
  },
  one_price_at_a_time: {
    fill: (rows, size) => `INSERT INTO price
      SELECT i / ${size}, DATE '2000-01-01' + 2 * (i % ${size}), DATE '2000-01-02' + 2 * (i % ${size}), 1 ${series(rows)}`,
    change: ({ group, undo }) => [
      ["UPDATE price SET until = until + $2::int WHERE product = $1 AND since = '2000-01-03'", group, undo ? -1 : 1],
    ],
  },
  within_credit: {
    fill: (rows, size) => `INSERT INTO client SELECT i, ${10 * size} ${series(rows / size)};
      INSERT INTO sale SELECT i, i / ${size}, FALSE ${series(rows)};
      INSERT INTO sale_line SELECT i, i, 1, 5 ${series(rows)}`,
    change: ({ i, undo }) => [['UPDATE sale_line SET quantity = $2 WHERE id = $1', i, undo ? 1 : 2]],
  },
};

/** The argument of `change` for an even row. */
export function placeOf(i, size, undo) {
  const group = Math.floor(i / size);
  return { i, group, first: group * size, last: (group + 1) * size - 1, undo };
}

export async function runAll(transaction, statements) {
  for (const [sql, ...params] of statements) await transaction.query(sql, params);
}
