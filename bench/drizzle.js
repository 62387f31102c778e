// One Drizzle program on Tenet, through pg with no socket, and on PGlite, through Drizzle's driver for it.
import { deepStrictEqual } from 'node:assert';
import { Duplex } from 'node:stream';
import { PGlite } from '@electric-sql/pglite';
import { desc, eq, sql } from 'drizzle-orm';
import { drizzle as onPg } from 'drizzle-orm/node-postgres';
import { integer, pgTable, serial, text } from 'drizzle-orm/pg-core';
import pg from 'pg';
import { open } from '../dist/index.js';
import { pgOptions } from '../dist/postgres.js';
import { figure, measure, median, ratio, seeded, table } from './measure.js';

const AUTHORS = 10_000;
const POSTS = 5 * AUTHORS;
const SCHEMA = `
  CREATE TABLE author (id INT PRIMARY KEY, name TEXT NOT NULL, karma INT NOT NULL);
  CREATE TABLE post (id SERIAL PRIMARY KEY, author INT NOT NULL REFERENCES author, title TEXT NOT NULL);
  CREATE INDEX ON post (author);
  INSERT INTO author SELECT n, 'author ' || n, 0 FROM generate_series(0, ${AUTHORS - 1}) n;
  INSERT INTO post (author, title) SELECT n % ${AUTHORS}, 'post ' || n FROM generate_series(1, ${POSTS}) n;
  ANALYZE`;

const author = pgTable('author', { id: integer().primaryKey(), name: text(), karma: integer() });
const post = pgTable('post', { id: serial().primaryKey(), author: integer(), title: text() });

const readAuthor = (orm, id) => orm.select().from(author).where(eq(author.id, id));
const readPosts = (orm, id) => orm.select().from(post).where(eq(post.author, id)).orderBy(desc(post.id)).limit(5);
const readJoined = (orm, id) =>
  orm
    .select({ title: post.title, name: author.name })
    .from(post)
    .innerJoin(author, eq(author.id, post.author))
    .where(eq(post.id, id + 1));
const addPost = (orm, id) => orm.insert(post).values({ author: id, title: 'a new post' }).returning();
const addKarma = (orm, id) =>
  orm
    .update(author)
    .set({ karma: sql`${author.karma} + 1` })
    .where(eq(author.id, id))
    .returning({ karma: author.karma });
const addBoth = (orm, id) => orm.transaction(async (tx) => [await addPost(tx, id), await addKarma(tx, id)]);

const MIX = [
  readAuthor,
  readPosts,
  addPost,
  readAuthor,
  readJoined,
  addKarma,
  readAuthor,
  readPosts,
  readJoined,
  addBoth,
];

/** Each engine draws the same keys, so their first answers can be compared. */
function playerOn(orm) {
  const random = seeded();
  return async (count) => {
    const answers = [];
    for (let i = 0; i < count; i++) answers.push(await MIX[i % MIX.length](orm, random(AUTHORS)));
    return answers;
  };
}

async function openTenet(path, durability) {
  const db = await open(path, { durability });
  await db.exec(SCHEMA);
  await db.checkpoint();
  const pool = new pg.Pool(pgOptions(db));
  return { play: playerOn(onPg(pool)), close: () => pool.end().then(() => db.close()) };
}

async function openPglite(path) {
  const db = await PGlite.create(path);
  await db.exec(SCHEMA);
  const { drizzle } = await import('drizzle-orm/pglite');
  return { play: playerOn(drizzle(db)), close: () => db.close() };
}

/** The most that any database could reach behind Drizzle and pg: Tenet's answers to one pass of the mix, played back. */
async function openPlayback() {
  const db = await open(':memory:');
  await db.exec(SCHEMA);
  const options = pgOptions(db);
  const answers = [];
  let played = 0;
  let isRecording = true;
  const real = options.stream().on('data', (answer) => answers.push(answer) && stream.push(answer));
  const stream = new Duplex({
    read() {},
    writev(pieces, done) {
      if (isRecording) real.write(Buffer.concat(pieces.map(({ chunk }) => chunk)));
      else queueMicrotask(() => stream.push(answers[played++ % answers.length]));
      done();
    },
  });
  Object.assign(stream, { setNoDelay() {}, ref() {}, connect: () => process.nextTick(() => stream.emit('connect')) });
  const pool = new pg.Pool({ ...options, stream: () => stream, idleTimeoutMillis: 600_000 });
  const play = playerOn(onPg(pool));
  await pool.query('SELECT');
  answers.length = 0;
  await play(MIX.length);
  isRecording = false;
  real.destroy();
  await db.close();
  return { play, close: () => (stream.destroy(), pool.on('error', () => {}).end()) };
}

export async function compareDrizzle(pathOf) {
  const relaxed = await openTenet(pathOf('relaxed.db'), 'relaxed');
  const durable = await openTenet(pathOf('durable.db'));
  const pglite = await openPglite(pathOf('pglite'));
  const playback = await openPlayback();
  const expected = await pglite.play(2000);
  for (const { play } of [relaxed, durable]) deepStrictEqual(await play(2000), expected);
  const rates = {
    ...(await measure({ relaxed: [200, relaxed.play], pglite: [200, pglite.play], playback: [200, playback.play] })),
    ...(await measure({ durable: [200, durable.play] })),
  };
  for (const { close } of [relaxed, durable, pglite, playback]) await close();
  return {
    ratios: [{ work: 'Drizzle, neither syncing, against PGlite', ratio: ratio(rates.relaxed, rates.pglite) }],
    text: table(
      ['Drizzle on', 'Operations a second'],
      [
        ['Tenet, relaxed', rates.relaxed],
        ['Tenet, durable', rates.durable],
        ['PGlite, which never syncs', rates.pglite],
        ['No database: `pg` with recorded answers', rates.playback],
      ].map(([name, each]) => [name, figure(median(each))]),
    ),
  };
}
