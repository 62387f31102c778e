import { expect, test } from 'vitest';
import { POSTGRES_URL, dump, load, loadIntoPostgres, rowsOf } from './support.js';

const SCHEMA = `
  CREATE TABLE t (id INT);
  CREATE TABLE audit (n SERIAL, entry TEXT);
  CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
    WITH seen AS (INSERT INTO audit (entry) VALUES (concat(to_jsonb(OLD), '>', to_jsonb(COALESCE(NEW, OLD)))))
      DELETE FROM audit WHERE FALSE;
    RETURN COALESCE(NEW, OLD); END $$;
  CREATE TRIGGER a BEFORE INSERT OR DELETE ON t FOR EACH ROW EXECUTE FUNCTION note();
  CREATE TRIGGER b AFTER INSERT OR DELETE ON t REFERENCING OLD AS was NEW AS became FOR EACH ROW
    INSERT INTO audit (entry) VALUES (concat(to_jsonb(was), '/', to_jsonb(became.*)));`;
const WRITES = 'INSERT INTO t VALUES (1); DELETE FROM t;';
const ENTRIES = `SELECT string_agg(entry, ' ' ORDER BY n) FROM audit`;
const EXPECTED = '>{"id": 1} /{"id": 1} {"id": 1}>{"id": 1} {"id": 1}/';

test('a missing OLD or NEW is NULL after a dump is loaded', async () => {
  const { script } = await dump(await load(SCHEMA));
  expect(await rowsOf(await load(script, WRITES), ENTRIES)).toEqual([[EXPECTED]]);
});

test.skipIf(!POSTGRES_URL)('and in PostgreSQL (skipped unless TENET_TEST_POSTGRES is set)', async () => {
  const postgres = loadIntoPostgres((await dump(await load(SCHEMA), 'postgres')).script);
  expect(postgres.run(WRITES + ENTRIES)).toBe(EXPECTED);
});
