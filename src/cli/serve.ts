import { once } from 'node:events';
import { serve } from '../postgres/index.js';
import { withFile } from './database-file.js';
import { print } from './output/standard-output.js';

export function runServe(file: string, { port }: { port?: number }): Promise<void> {
  return withFile(file, {}, async (db) => {
    const server = await serve(db, { port });
    const interrupted = Promise.race(['SIGINT', 'SIGTERM'].map((signal) => once(process, signal)));
    const url = new URL(server.url);
    // Output ends up in logs. Only a password that was made up here has to be told.
    if (process.env.TENET_PASSWORD) url.password = '';
    await print(`${url.href}\n`);
    await interrupted;
    await server.close();
  });
}
