import pg from 'pg';
import { BUY, POSTGRES_RULE, SELL, shareTable, sharesIn } from './sql.js';

/** Works in a schema of its own, which it drops at the end. */
export async function openPostgres(connectionString, planes) {
  const schema = `tenet_bench_${process.pid}`;
  const pool = new pg.Pool({ connectionString, max: 64, idleTimeoutMillis: 0, options: `-c search_path=${schema}` });
  await pool.query(`CREATE SCHEMA ${schema}; ${shareTable(planes)} ${POSTGRES_RULE}`);
  async function transfer(plane, from, to) {
    const client = await pool.connect();
    try {
      for (;;) {
        try {
          await client.query('BEGIN ISOLATION LEVEL SERIALIZABLE');
          await client.query({ name: 'sell', text: SELL, values: [plane, from] });
          await client.query({ name: 'buy', text: BUY, values: [plane, to] });
          return await client.query('COMMIT');
        } catch (error) {
          await client.query('ROLLBACK');
          if (error.code !== '40001' && error.code !== '40P01') throw error;
        }
      }
    } finally {
      client.release();
    }
  }
  return {
    transfer,
    shares: () => sharesIn(pool),
    close: () => pool.query(`DROP SCHEMA ${schema} CASCADE`).finally(() => pool.end()),
  };
}
