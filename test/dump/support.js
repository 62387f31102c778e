import { spawn, spawnSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { expect, onTestFinished } from 'vitest';
import { dumpDatabase } from '../../src/database/backend.js';
import { open } from '../../src/index.js';

export const POSTGRES_URL = process.env.TENET_TEST_POSTGRES;

const CHINOOK = new URL('../../../shared/suites/chinook/Chinook_PostgreSql.sql', import.meta.url);
export const HAS_CHINOOK = existsSync(CHINOOK);

export function chinookScript() {
  return `${readFileSync(CHINOOK, 'utf8').split('\\c chinook;')[1]}
    CREATE ASSERTION invoice_total CHECK (NOT EXISTS (
      SELECT i.invoice_id FROM invoice i JOIN invoice_line l ON l.invoice_id = i.invoice_id
      GROUP BY i.invoice_id, i.total HAVING SUM(l.unit_price * l.quantity) <> i.total));`;
}

/** A database made by running each script, which is checked and closed when the test ends. */
export async function load(...scripts) {
  const db = await open(':memory:');
  onTestFinished(async () => {
    const { problems } = await db.check();
    await db.close();
    expect(problems).toEqual([]);
  });
  for (const script of scripts) await db.exec(script);
  return db;
}

export async function dump(db, dialect = 'tenet') {
  const untranslated = [];
  const pieces = [];
  for await (const piece of dumpDatabase(db, dialect, (what) => untranslated.push(what))) pieces.push(piece);
  return { script: pieces.join(''), pieces, untranslated };
}

export async function rowsOf(db, sql) {
  return (await db.query(sql, [], { rowMode: 'array' })).rows;
}

/** 'ok' or the SQLSTATE. */
export function outcome(db, script) {
  return db.exec(script).then(
    () => 'ok',
    (error) => error.code,
  );
}

const PSQL = ['--no-psqlrc', '--quiet', '--no-align', '--tuples-only', '-v', 'VERBOSITY=verbose'];

function psql(url, input) {
  const options = { input, encoding: 'utf8', maxBuffer: 2 ** 28 };
  const { status, stdout, stderr, error } = spawnSync('psql', [...PSQL, '-v', 'ON_ERROR_STOP=1', url], options);
  if (status === 0) return stdout.replace(/\n$/, '');
  throw Object.assign(new Error(stderr || error.message), { code: /ERROR: {2}(\w{5})/.exec(stderr)?.[1] });
}

/** A connection that stays open. Its `send` resolves to the SQLSTATE of one statement. */
function session(url) {
  const child = spawn('psql', [...PSQL, url], { stdio: ['pipe', 'pipe', 'ignore'] });
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  onTestFinished(async () => {
    child.stdin.end();
    if (child.exitCode === null) await once(child, 'exit');
  });
  return {
    async send(statement) {
      child.stdin.write(`${statement};\n\\echo :SQLSTATE\n`);
      return (await lines.next()).value;
    },
  };
}

/** Loads a script into a new PostgreSQL database, which is dropped when the test ends. */
export function loadIntoPostgres(script) {
  const name = `tenet_dump_${randomUUID().replaceAll('-', '')}`;
  psql(POSTGRES_URL, `CREATE DATABASE ${name} TEMPLATE template0 ENCODING 'UTF8'`);
  onTestFinished(() => void psql(POSTGRES_URL, `DROP DATABASE ${name} WITH (FORCE)`));
  const url = Object.assign(new URL(POSTGRES_URL), { pathname: `/${name}` }).href;
  psql(url, script);
  return {
    url,
    run: (sql) => psql(url, sql),
    exec: async (sql) => psql(url, `BEGIN; ${sql}; COMMIT`),
    session: () => session(url),
  };
}
