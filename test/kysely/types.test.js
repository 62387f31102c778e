import { symlinkSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import ts from 'typescript';
import { expect, test } from 'vitest';
import { workspace } from '../cli/support.js';

const SCHEMA = `
  CREATE TABLE share (
    id INT GENERATED ALWAYS AS IDENTITY, owner TEXT NOT NULL, percent DECIMAL(5,2) NOT NULL DEFAULT 0,
    made TIMESTAMPTZ, big BIGINT, extra JSONB, active BOOLEAN NOT NULL DEFAULT TRUE);
  COMMENT ON COLUMN share.owner IS 'ends */ early';
  CREATE TABLE date ("a ""b" BYTEA, at TIMESTAMPTZ NOT NULL); CREATE TABLE "2 é" (); CREATE TABLE "Share" (a INT);
  CREATE VIEW owners AS SELECT owner FROM share`;

const APPLICATION = `
  import type { Kysely } from 'kysely';
  import type { DB } from './tables.mjs';
  declare const db: Kysely<DB>;
  const row = await db.selectFrom('share').selectAll().executeTakeFirstOrThrow();
  export const read: [number, string, Date | null, number | bigint | null, boolean] =
    [row.id, row.percent, row.made, row.big, row.active];
  export const time: number = (await db.selectFrom('date').selectAll().execute())[0].at.getTime();
  db.insertInto('share').values([{ owner: 'a' }, { owner: 'b', percent: 60, made: '2026-03-01', extra: { a: 1 } }]);
  db.selectFrom('owners').select('owner');
  // @ts-expect-error
  db.insertInto('share').values({ percent: 1 });
  // @ts-expect-error
  db.insertInto('share').values({ id: 1, owner: 'a' });
  // @ts-expect-error
  export const rounded: number = row.percent;
  // @ts-expect-error
  db.selectFrom('share').select('missing');`;

test('the output of `tenet types` lets right queries through and stops wrong ones', async () => {
  const { tenet, path } = await workspace(SCHEMA, { 'application.mts': APPLICATION });
  writeFileSync(path('tables.mts'), (await tenet(['types', 'a.db'])).stdout);
  symlinkSync(fileURLToPath(new URL('../../node_modules', import.meta.url)), path('node_modules'), 'junction');
  const options = { strict: true, noUnusedLocals: true, skipLibCheck: true, types: [], module: ts.ModuleKind.NodeNext };
  const problems = ts.getPreEmitDiagnostics(ts.createProgram([path('application.mts')], options));
  expect(ts.formatDiagnostics(problems, ts.createCompilerHost({}))).toBe('');
});
