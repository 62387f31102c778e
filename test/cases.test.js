// Runs every .sql file under test/. Each line of a script is one step:
//
//   # title                     starts a case, on a new file. "(own)" marks behaviour that PostgreSQL lacks.
//   SQL;                        must succeed. Indented lines continue the statement.
//   SQL; -- rows 1|a, 2|NULL    must give these rows, in this order
//   SQL; -- error 23505 name    must fail with this code, and by this rule if one is named
//   A: SQL;                     runs on connection A
//   B: SQL; -- waits            must block, until a later "B: resumes" takes its outcome
//   reopen                      closes the database and opens it again
import { readFileSync, readdirSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { HANDLE, captureWarnings, openForTest, temporaryPath } from './support/databases.js';
import { asLarge, thresholdsWith } from './support/large.js';
import { stateOf } from './txn/support.js';

/** These also run with a few rows treated as many, unless they have several connections. */
const LARGE_TOO = /^(schema\b|cases\/(faults|rule-life))/;
/** These also run with their writes kept as a large transaction's are. */
const PACKED_TOO = /^(constraints|procedural|rules|schema)\b/;

function casesIn(text) {
  const cases = [];
  for (const line of text.trim().split(/\n+(?=\S)/)) {
    if (line.startsWith('# ')) cases.push({ title: line.slice(2), steps: [] });
    else if (cases.length > 0) {
      const step = /^((?<who>[A-Z]): )?(?<sql>.*?)(\s+-- (?<expected>.*))?$/s.exec(line).groups;
      cases.at(-1).steps.push({ who: step.who ?? '', sql: step.sql, expected: step.expected ?? 'ok' });
    }
  }
  return cases;
}

function outcomeText({ error, rows }, expected) {
  if (error) return ['error', error.code, error.constraint].slice(0, Math.max(expected.split(' ').length, 2)).join(' ');
  if (!expected.startsWith('rows')) return 'ok';
  return ['rows', rows.map((row) => row.map((value) => `${value ?? 'NULL'}`).join('|')).join(', ')].join(' ').trim();
}

async function play(steps, thresholds) {
  const path = temporaryPath();
  let db = await openForTest('', { path, verify: true, thresholds });
  const clients = new Map();
  for (const { who, sql, expected } of steps) {
    if (sql === 'reopen') {
      clients.clear();
      await db.close();
      db = await openForTest('', { path, verify: true, thresholds });
      continue;
    }
    if (!clients.has(who)) clients.set(who, { connection: await db.connect() });
    const client = clients.get(who);
    if (sql !== 'resumes')
      client.outcome = client.connection.query(sql, [], { rowMode: 'array' }).catch((error) => ({ error }));
    const waiters = [...clients.values()].filter((each) => each.isWaiting || each === client).length;
    client.isWaiting = expected === 'waits' && (await stateOf(client.outcome, waiters)) === 'waits';
    const outcome = client.isWaiting ? undefined : await client.outcome;
    expect(outcome ? outcomeText(outcome, expected) : 'waits', `${sql} ${outcome?.error?.message ?? ''}`).toBe(
      expected,
    );
  }
}

const folder = new URL('.', import.meta.url);
for (const file of readdirSync(folder, { recursive: true }).filter((name) => name.endsWith('.sql'))) {
  describe(file, () => {
    for (const { title, steps } of casesIn(readFileSync(new URL(file, folder), 'utf8'))) {
      test(title, () => {
        captureWarnings();
        return play(steps);
      });
      if (LARGE_TOO.test(file) && !HANDLE && steps.every(({ who }) => who === '')) {
        test(`${title}, in the ways of large data`, () => {
          captureWarnings();
          return play(steps, asLarge('slices', 'generation'));
        });
      }
      if (!PACKED_TOO.test(file)) continue;
      test(`${title}, with packed writes`, () => {
        captureWarnings();
        return play(steps, thresholdsWith({ packFromEntries: 1 }));
      });
    }
  });
}
