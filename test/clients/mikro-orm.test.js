import { EntitySchema, MikroORM, UniqueConstraintViolationException } from '@mikro-orm/postgresql';
import { expect, onTestFinished, test } from 'vitest';
import { onSocket } from '../postgres/support.js';
import { failureOf } from '../support/databases.js';
import { ANN, fewPosts, raceForPosts } from './support.js';

test('MikroORM updates the schema, and then finds nothing to change', async () => {
  const { db, server } = await onSocket();
  const author = new EntitySchema({
    name: 'Author',
    properties: {
      id: { type: 'uuid', primary: true, defaultRaw: 'gen_random_uuid()' },
      email: { type: 'string', unique: true },
      // It keeps this in a CHECK, and reads the members back from that one's text.
      role: { enum: true, items: ['admin', 'guest'], default: 'guest' },
      tags: { type: 'string[]' },
      doc: { type: 'json' },
      posts: { kind: '1:m', entity: 'Post', mappedBy: 'author' },
    },
  });
  const post = new EntitySchema({
    name: 'Post',
    properties: { id: { type: 'number', primary: true }, author: { kind: 'm:1', entity: 'Author' } },
  });
  const orm = await MikroORM.init({ entities: [author, post], clientUrl: server.url });
  onTestFinished(() => orm.close());
  await orm.schema.updateSchema();
  await db.exec(fewPosts('post'));
  expect(await orm.schema.getUpdateSchemaSQL()).toBe('');
  const id = await orm.em.fork().insert(author, { ...ANN });
  expect(await failureOf(orm.em.fork().insert(author, { ...ANN }))).toBeInstanceOf(UniqueConstraintViolationException);
  const refusal = await raceForPosts(() => orm.em.fork().transactional((em) => em.insert(post, { author: id })));
  expect(refusal.constraint).toBe('few');
  expect(await orm.em.fork().findOne(author, id, { populate: ['posts'] })).toMatchObject({
    ...ANN,
    posts: { length: 3 },
  });
});
