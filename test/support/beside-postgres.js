import pg from 'pg';
import { onTestFinished } from 'vitest';
import { openForTest, rowsOf } from './databases.js';

export const POSTGRES_URL = process.env.TENET_TEST_POSTGRES;

/** Gives a function that runs a query of one text value in both engines. A failure is `{ code }`. */
export async function besidePostgres() {
  const db = await openForTest();
  const client = new pg.Client(POSTGRES_URL);
  await client.connect();
  onTestFinished(() => client.end());
  await client.query("SET TimeZone = 'UTC'");
  const outcome = (rows) =>
    rows.then(
      ([[value]]) => value,
      ({ code }) => ({ code }),
    );
  return async (text, values) => {
    const [theirs, ours] = await Promise.all([
      outcome(client.query({ text, values, rowMode: 'array' }).then(({ rows }) => rows)),
      outcome(rowsOf(db, text, values)),
    ]);
    return { ours, theirs };
  };
}
