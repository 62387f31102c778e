import pg from 'pg';
import { onTestFinished } from 'vitest';
import { pgOptions, serve } from '../../src/postgres/index.js';
import { openForTest } from '../support/databases.js';

/** Leaves every value as the text that the server sent. */
export const AS_TEXT = { getTypeParser: () => (text) => text };

export async function connect(config) {
  const client = new pg.Client(config);
  client.on('error', () => {});
  await client.connect();
  onTestFinished(() => client.end());
  return client;
}

export async function inProcess(script, options) {
  const db = await openForTest(script);
  return { db, config: { ...pgOptions(db), ...options } };
}

export async function onSocket(script, options) {
  const db = await openForTest(script);
  const server = await serve(db, options);
  onTestFinished(() => server.close());
  return { db, server, config: { connectionString: server.url } };
}

/** Runs a COPY with pg. It sends `pieces` if the server asks for data, and gives the bytes that the server sends. */
export function copy(client, text, pieces = []) {
  return new Promise((resolve, reject) => {
    const received = [];
    const query = new pg.Query(text, (error) => (error ? reject(error) : resolve(Buffer.concat(received))));
    query.handleCopyData = ({ chunk }) => received.push(Buffer.from(chunk));
    query.handleCopyInResponse = (connection) => {
      for (const piece of pieces) connection.sendCopyFromChunk(Buffer.from(piece));
      connection.endCopyFrom();
    };
    client.query(query);
  });
}
