// The property test is only as good as its grammar. These fail when the engine learns something that it lacks.
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { DatabaseHandle } from '../../../src/database/handles/database.js';
import { bindAssertion } from '../../../src/query/bind/index.js';
import { withRelabels } from '../../../src/query/meaning/relabels.js';
import { visitPlan } from '../../../src/query/plan-walk.js';
import { failureOf, openForTest } from '../../support/databases.js';
import { Random } from './random.js';
import { Workload } from './workload.js';

const BARRED = {
  sequence: "nextval('s') > 0",
  lock: 'NOT EXISTS (SELECT id FROM t FOR UPDATE)',
  shared: 'NOT EXISTS (WITH w AS (SELECT random() AS r) SELECT 1 FROM w, w AS other WHERE w.r > 1)',
};

test.each(Object.entries(BARRED))('an assertion cannot have a node of the kind %s', async (_kind, condition) => {
  const db = await openForTest('CREATE SEQUENCE s; CREATE TABLE t (id INT)');
  expect((await failureOf(db.exec(`CREATE ASSERTION r CHECK (${condition})`))).code).toMatch(/^(42P17|0A000)$/);
});

test('the grammar generates every other kind of node', async () => {
  const source = readFileSync(new URL('../../../src/query/plan.ts', import.meta.url), 'utf8');
  const declared = [...source.matchAll(/readonly kind: ([^;]+);/g)].flatMap(([, kinds]) =>
    kinds.replaceAll("'", '').split(' | '),
  );
  const seen = new Set(Object.keys(BARRED));
  const workload = new Workload(new Random(1), 'general');
  const db = await openForTest(workload.schema().statements.join('; '));
  for (let i = 0; i < 600; i++) {
    const { condition } = workload.rule();
    for (const { name, sql } of workload.conditions.views.splice(0)) await db.exec(`CREATE VIEW ${name} AS ${sql}`);
    const note = ({ kind }) => seen.add(kind);
    const bound = bindAssertion(DatabaseHandle.instanceOf(db).catalogs.newest, condition);
    for (const plan of [bound.condition, withRelabels(bound.slots, bound.condition)])
      visitPlan(plan, { expr: note, relation: note });
  }
  expect([...seen].sort()).toEqual([...new Set(declared)].sort());
});
