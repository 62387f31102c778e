import { open } from '../../dist/index.js';
import { BUY, SELL, shareTable, sharesIn } from './sql.js';

export function tenetEngine(db) {
  return {
    db,
    transfer: (plane, from, to) =>
      db.transaction(async (tx) => {
        await tx.query(SELL, [plane, from]);
        await tx.query(BUY, [plane, to]);
      }),
    shares: () => sharesIn(db),
    close: () => db.close(),
  };
}

export async function openTenet(path, planes, durability) {
  const db = await open(path, { durability });
  await db.exec(`${shareTable(planes)}
    CREATE ASSERTION fully_owned CHECK (NOT EXISTS (SELECT plane FROM share GROUP BY plane HAVING SUM(percent) <> 100))`);
  await db.checkpoint();
  return tenetEngine(db);
}
