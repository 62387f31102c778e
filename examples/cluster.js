// An HTTP server of several processes on one database: node examples/cluster.js [FILE] [PORT]
import cluster from 'node:cluster';
import { createServer } from 'node:http';
import { open } from 'tenetdb';

const [file = 'visits.db', port = '0'] = process.argv.slice(2);

if (cluster.isPrimary) {
  cluster.once('listening', (_, address) => console.log(`http://127.0.0.1:${address.port}`));
  cluster.on('exit', () => cluster.fork());
  for (let i = 0; i < 3; i++) cluster.fork();
} else {
  const db = await open(file, { shared: true });
  await db.exec('CREATE TABLE IF NOT EXISTS visit (path TEXT PRIMARY KEY, count INTEGER NOT NULL)');
  const COUNT =
    'INSERT INTO visit VALUES ($1, 1) ON CONFLICT (path) DO UPDATE SET count = visit.count + 1 RETURNING count';
  createServer((request, response) => {
    db.query(COUNT, [request.url]).then(
      ({ rows }) => response.end(`${rows[0].count}\n`),
      (error) => response.writeHead(500).end(error.message),
    );
  }).listen(Number(port), '127.0.0.1');
}
