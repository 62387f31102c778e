// A PostgreSQL cluster with its default settings. The one that tests use has fsync off, so its commits are not durable.
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, existsSync, mkdirSync, readdirSync } from 'node:fs';
import { createServer } from 'node:net';
import { dirname, join } from 'node:path';

const DEBIAN = '/usr/lib/postgresql';

/** The folder of PostgreSQL's programs, if it is installed. */
export function postgresPrograms() {
  const versions = existsSync(DEBIAN) ? readdirSync(DEBIAN).map((version) => join(DEBIAN, version, 'bin')) : [];
  return [...process.env.PATH.split(':'), ...versions.toReversed()].find((folder) =>
    ['initdb', 'pg_ctl', 'pgbench'].every((program) => existsSync(join(folder, program))),
  );
}

async function freePort() {
  const listener = createServer().listen(0, '127.0.0.1');
  await once(listener, 'listening');
  const { port } = listener.address();
  await once(listener.close(), 'close');
  return port;
}

export async function startCluster(programs, folder) {
  mkdirSync(folder);
  // PostgreSQL refuses to run as root.
  const asOwner = process.getuid() === 0 ? ['runuser', '-u', 'postgres', '--'] : [];
  if (asOwner.length > 0) {
    chmodSync(dirname(folder), 0o711);
    execFileSync('chown', ['postgres', folder]);
  }
  function run(program, ...args) {
    const [command, ...rest] = [...asOwner, join(programs, program), '-D', join(folder, 'data'), ...args];
    execFileSync(command, rest, { cwd: folder, stdio: ['ignore', 'ignore', 'inherit'] });
  }
  const port = await freePort();
  const settings = `-p ${port} -c listen_addresses=127.0.0.1 -c unix_socket_directories= -c fsync=on -c synchronous_commit=on`;
  run('initdb', '-U', 'postgres', '-A', 'trust', '-E', 'UTF8', '--locale=C');
  run('pg_ctl', '-l', join(folder, 'log'), '-o', settings, '-w', 'start');
  return { url: `postgresql://postgres@127.0.0.1:${port}/postgres`, stop: () => run('pg_ctl', '-m', 'fast', 'stop') };
}
