import { open } from '../../dist/index.js';
import { embeddedEngine, shareTable } from './sql.js';

export async function openTenet(path, planes, durability) {
  const db = await open(path, { durability });
  await db.exec(`${shareTable(planes)}
    CREATE ASSERTION fully_owned CHECK (NOT EXISTS (SELECT plane FROM share GROUP BY plane HAVING SUM(percent) <> 100))`);
  await db.checkpoint();
  return embeddedEngine(db);
}
