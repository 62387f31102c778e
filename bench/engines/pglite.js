import { PGlite } from '@electric-sql/pglite';
import { BUY, POSTGRES_RULE, SELL, shareTable, sharesIn } from './sql.js';

export async function openPglite(path, planes) {
  const db = await PGlite.create(path);
  await db.exec(`${shareTable(planes)} ${POSTGRES_RULE} SET default_transaction_isolation = 'serializable'`);
  return {
    transfer: (plane, from, to) =>
      db.transaction(async (tx) => {
        await tx.query(SELL, [plane, from]);
        await tx.query(BUY, [plane, to]);
      }),
    shares: () => sharesIn(db),
    close: () => db.close(),
  };
}
