import { once } from 'node:events';
import { serve } from '../postgres/index.js';
import { openFile } from './database-file.js';
import { print } from './output/standard-output.js';

export async function runServe(file: string, { port }: { port?: number }): Promise<void> {
  const db = await openFile(file, {});
  try {
    const server = await serve(db, { port });
    const interrupted = Promise.race(['SIGINT', 'SIGTERM'].map((signal) => once(process, signal)));
    await print(`${server.url}\n`);
    await interrupted;
    await server.close();
  } finally {
    await db.close();
  }
}
