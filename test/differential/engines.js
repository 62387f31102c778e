// Tenet and PGlite behind one interface. An outcome is { rows, count } with every value as text, or { error }.
import { PGlite } from '@electric-sql/pglite';
import { Client, DatabaseError as ServerError } from 'pg';
import { DatabaseError } from '../../src/index.js';
import { pgOptions } from '../../src/postgres/index.js';

const asText = (rows) => rows.map((row) => row.map((value) => (value === null ? 'NULL' : String(value))));

export async function startPostgres() {
  const pg = await PGlite.create();
  await pg.exec(`SET TIME ZONE 'UTC'`);
  const parsers = Object.fromEntries(Object.keys(pg.parsers).map((type) => [type, (text) => text]));
  return {
    close: () => pg.close(),
    async run(sql) {
      try {
        const { rows, affectedRows } = (await pg.exec(sql, { rowMode: 'array', parsers })).at(-1);
        return { rows: asText(rows), count: affectedRows };
      } catch (error) {
        if (!error.code) throw error;
        // PostgreSQL 18, which PGlite is, gave RESTRICT a code of its own. In 15 it is 23503.
        const restrict = error.code === '23001';
        const { message, constraint, table, column, detail, dataType } = error;
        const code = restrict ? '23503' : error.code;
        return { error: { code, message, constraint, table, column, detail, restrict, domain: dataType } };
      }
    },
  };
}

export function tenetEngine(queryable) {
  return {
    async run(sql, values = []) {
      try {
        const { rows, rowCount } = await queryable.query(sql, values, { rowMode: 'array' });
        return { rows: asText(rows), count: rowCount };
      } catch (error) {
        if (!(error instanceof DatabaseError)) throw error;
        const { code, message, constraint, table } = error;
        return { error: { code, message, constraint, table } };
      }
    },
  };
}

/** Tenet through pg. Unlike its own API, this leaves a transaction unusable after a failure. */
export async function wireEngine(db) {
  const client = new Client({ ...pgOptions(db), types: { getTypeParser: () => (text) => text } });
  await client.connect();
  return {
    close: () => client.end(),
    async run(text, values) {
      try {
        const { rows, rowCount } = await client.query({ text, values, rowMode: 'array' });
        return { rows: asText(rows), count: rowCount ?? 0 };
      } catch (error) {
        if (!(error instanceof ServerError)) throw error;
        const { code, message, constraint, table } = error;
        return { error: { code, message, constraint, table } };
      }
    },
  };
}

/** The rows of a statement that has no reason to fail. */
export async function must(engine, sql) {
  const { rows, error } = await engine.run(sql);
  if (error) throw new Error(`${sql}: ${error.code} ${error.message}`);
  return rows;
}
