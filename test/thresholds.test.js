import { existsSync } from 'node:fs';
import { ESLint } from 'eslint';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { RangeSummary } from '../src/incremental/ranges/range-summary.js';
import { open } from '../src/index.js';
import { CodeBuilder } from '../src/query/compile/generated/code-builder.js';
import { Sample } from '../src/query/statistics.js';
import { Slices } from '../src/runtime/slices.js';
import { DEFAULT_THRESHOLDS } from '../src/runtime/thresholds.js';
import { Cursor } from '../src/sql/grammar/cursor.js';
import { SpillFile } from '../src/storage/spill-file.js';
import { Storage } from '../src/storage/storage.js';
import { PackedWrites } from '../src/txn/packed/packed-writes.js';
import { TreeTransaction } from '../src/txn/transaction.js';
import { failureOf, openForTest, openWith, temporaryPath } from './support/databases.js';
import { thresholdsWith } from './support/large.js';

const SCHEMA = 'CREATE TABLE t (n INT PRIMARY KEY, m INT); INSERT INTO t SELECT i, i FROM generate_series(1, 60) i';
const RANGE_RULE = `CREATE ASSERTION running CHECK (NOT EXISTS (
  SELECT 1 FROM t a WHERE (SELECT sum(b.m) FROM t b WHERE b.n <= a.n) < 0))`;
const TALL = { deriving: { ...DEFAULT_THRESHOLDS.deriving, leafBits: 1, nodeBits: 1 } };
const SLICED = { checkInOneGoPages: 0, sliceMs: 0 };
const run = (sql) => (db) => db.exec(sql);
const check = (db) => db.check();

/** What is lowered, some work, and a method that the work then calls more often. */
const CASES = [
  [{ sampleFromRows: 0 }, run('SELECT * FROM t a JOIN t b USING (m) WHERE a.m > 5'), Sample, 'of'],
  [{ generateAfterRows: 0 }, run('SELECT n FROM t WHERE m > 5'), CodeBuilder.prototype, 'build'],
  [{ spillPastBytes: 300 }, run('SELECT n FROM t ORDER BY -m'), SpillFile.prototype, 'append'],
  [{ keptScriptCharacters: 0 }, run('SELECT 1; SELECT 2'), Cursor.prototype, 'atEnd'],
  [{ fillFromBytes: 1 }, run('CREATE INDEX ON t (m)'), TreeTransaction.prototype, 'filler'],
  [{ packFromEntries: 1 }, run('UPDATE t SET m = 0'), PackedWrites.prototype, 'add'],
  [{ checkInOneGoPages: 0 }, check, Storage.prototype, 'verifyInSlices'],
  [{ sliceMs: 0 }, run('CREATE INDEX ON t (m)'), Slices.prototype, 'run', { fillFromBytes: 1, sliceMs: Infinity }],
  [SLICED, check, Slices.prototype, 'run', { ...SLICED, sliceMs: Infinity }],
  [TALL, run(`${RANGE_RULE}; UPDATE t SET m = 2 * m`), RangeSummary.prototype, 'nodeOf'],
];

describe.each([
  ['plain', (thresholds) => openForTest(SCHEMA, { thresholds })],
  [
    'joined',
    async (thresholds) => {
      const options = { path: temporaryPath(), shared: true, durability: 'relaxed', thresholds };
      await openForTest(SCHEMA, options);
      return openForTest('', options);
    },
  ],
])('two %s databases in one process', (kind, connect) => {
  for (const [lowered, work, object, method, common] of CASES) {
    if (kind === 'joined' && lowered === TALL) continue;
    test(`differ in ${Object.keys(lowered)}`, async () => {
      const low = await connect(thresholdsWith({ ...common, ...lowered }));
      const usual = await connect(common && thresholdsWith(common));
      const spy = vi.spyOn(object, method);
      onTestFinished(() => spy.mockRestore());
      const callsIn = async (db) => {
        spy.mockClear();
        await work(db);
        return spy.mock.calls.length;
      };
      expect(await callsIn(low)).toBeGreaterThan(await callsIn(usual));
    });
  }
});

test('a file cannot get summaries of another shape', async () => {
  const path = temporaryPath();
  const error = await failureOf(openWith(path, { thresholds: thresholdsWith(TALL) }));
  expect(error.message).toContain('one shape');
  expect(existsSync(path)).toBe(false);
});

test('the defaults are frozen, and thresholds are no option', async () => {
  for (const each of [DEFAULT_THRESHOLDS, ...Object.values(DEFAULT_THRESHOLDS)])
    if (typeof each === 'object') expect(Object.isFrozen(each)).toBe(true);
  expect((await failureOf(open(':memory:', { thresholds: thresholdsWith() }))).code).toBe('22023');
});

test('the linter refuses an exported knob', async () => {
  const knobs = ['let a = 1', 'const b = { n: 1 }', 'const c: { n?: number } = {}', 'const d = { n: 2 ** 20 }'];
  const lines = [...knobs, 'const e = { isOn: true }', 'const LIMITS = { n: 1 } as const', 'const f = { run() {} }'];
  const text = lines.map((line) => `export ${line};`).join('\n');
  const [{ messages }] = await new ESLint().lintText(text, { filePath: 'src/knobs.ts' });
  const refused = messages.filter(({ ruleId }) => ruleId === 'no-restricted-syntax');
  expect(refused.map(({ line }) => line)).toEqual([1, 2, 3, 4, 5]);
});
