// Sells shares until it is killed, and reports each sale once it is committed. It declares nothing: the rule is in the file.
import { open } from 'tenetdb';
import { sellAtRandom } from './fleet.js';

const db = await open(process.argv[2]);
process.on('disconnect', () => process.exit());

async function sellForever() {
  for (;;) process.send(await sellAtRandom(db));
}

await Promise.all(Array.from({ length: 8 }, sellForever));
