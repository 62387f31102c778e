import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { expect, onTestFinished, test } from 'vitest';
import { open } from '../../src/index.js';
import { connect, copy } from '../postgres/support.js';
import { failureOf, rowsOf } from '../support/databases.js';
import { workspace } from './support.js';

test.each([false, true])(
  'serve prints its URL and rolls back when interrupted, beside an application: %s',
  async (isShared) => {
    const { path, start, rows } = await workspace('CREATE TABLE t (n INT PRIMARY KEY)');
    const application = isShared ? await open(path('a.db'), { shared: true }) : undefined;
    const child = start(['serve', 'a.db']);
    onTestFinished(() => (child.kill(), application?.close()));
    const [url] = await once(createInterface(child.stdout), 'line');
    expect(url).toMatch(/^postgresql:\/\/\w+:[\w-]+@127\.0\.0\.1:\d+\/\w+$/);

    const client = await connect({ connectionString: url });
    await copy(client, 'COPY t FROM STDIN', ['1\n2\n']);
    expect(await failureOf(client.query('INSERT INTO t VALUES ($1)', [1]))).toMatchObject({ constraint: 't_pkey' });
    if (application) expect(await rowsOf(application, 'TABLE t')).toEqual([[1], [2]]);
    await client.query('BEGIN; INSERT INTO t VALUES (3); DECLARE c CURSOR FOR TABLE t');
    expect((await client.query('FETCH ALL c')).rowCount).toBe(3);

    child.kill('SIGINT');
    expect((await once(child, 'exit'))[0]).toBe(0);
    await application?.close();
    expect(await rows('TABLE t')).toEqual([[1], [2]]);
  },
);
