import { execFile } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, onTestFinished } from 'vitest';

const here = fileURLToPath(new URL('.', import.meta.url));

export const installed = (path) => join(here, 'node_modules', path);

/** Files in it can import the installed packages. */
export function projectFolder() {
  const folder = mkdtempSync(join(here, 'project-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return folder;
}

export async function run(command, args, options) {
  const running = promisify(execFile)(command, args, { cwd: here, timeout: 100_000, ...options });
  return (await running.catch((error) => expect.fail(error.stderr + error.stdout))).stdout;
}

export const BLOG = `CREATE TYPE role AS ENUM ('admin', 'guest');
  CREATE TABLE author (id UUID PRIMARY KEY DEFAULT gen_random_uuid(), email TEXT UNIQUE, role role DEFAULT 'guest', tags TEXT[], doc JSONB);
  CREATE TABLE post (id SERIAL PRIMARY KEY, author UUID REFERENCES author)`;

export const AUTHORS_WITH_POSTS =
  'SELECT *, (SELECT json_agg(p) FROM post p WHERE author = a.id) AS posts FROM author a';

export const ANN = { email: 'ann', tags: ['x', 'y,z'], doc: { likes: [1] } };
export const ANN_WITH_POSTS = { ...ANN, role: 'guest', posts: { length: 3 } };

export const fewPosts = (table) => `CREATE ASSERTION few CHECK ((SELECT count(*) FROM "${table}") <= 3)`;

/** Of five transactions at once that each add a post, `fewPosts` lets three commit. Gives the error of another. */
export async function raceForPosts(addPost) {
  const outcomes = await Promise.allSettled(Array.from({ length: 5 }, () => addPost()));
  const refusals = outcomes.filter(({ status }) => status === 'rejected').map(({ reason }) => reason);
  expect(refusals).toHaveLength(2);
  return refusals[0];
}
