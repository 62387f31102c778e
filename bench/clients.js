// Tenet through PostgreSQL's protocol: in the process under an ORM, and over a socket.
import { compareDrizzle } from './drizzle.js';
import { inFolder } from './measure.js';
import { comparePgbench } from './pgbench.js';

export async function run() {
  const parts = [await inFolder(compareDrizzle), await inFolder(comparePgbench)];
  return { ratios: parts.flatMap(({ ratios }) => ratios), text: parts.map(({ text }) => text).join('\n\n') };
}
