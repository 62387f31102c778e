import { PGlite } from '@electric-sql/pglite';
import { POSTGRES_RULE, embeddedEngine, shareTable } from './sql.js';

export async function openPglite(path, planes) {
  const db = await PGlite.create(path);
  await db.exec(`${shareTable(planes)} ${POSTGRES_RULE} SET default_transaction_isolation = 'serializable'`);
  return embeddedEngine(db);
}
