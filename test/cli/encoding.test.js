import { Readable } from 'node:stream';
import { expect, test } from 'vitest';
import { decodeStream } from '../../src/cli/encoding.js';
import { workspace } from './support.js';

const bytes = (text) => Buffer.from(text, 'latin1');

test.each([
  ['windows-1254', 'Ay\xfee Y\xfdlmaz', 'Ayşe Yılmaz'],
  ['windows-1252', '\x93Zo\xeb\x94 \x80', '“Zoë” €'],
  ['windows-1257', 'J\xe2nis', 'Jānis'],
])('%s is refused until it is named', async (encoding, written, meant) => {
  const insert = `\nINSERT INTO t VALUES ('${written}');\n`;
  const { tenet, rows } = await workspace('CREATE TABLE t (name TEXT)', {
    'a.csv': bytes(`name\n${written}\n`),
    'a.sql': bytes(`CREATE TABLE t (name TEXT);${insert}`),
  });
  for (const args of ['import a.db t a.csv', 'sql a.db', 'restore b.db a.sql'].map((line) => line.split(' '))) {
    expect(await tenet(args, bytes(insert))).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/line 2: .*--encoding/),
    });
    expect(await tenet([...args, '--encoding', encoding], bytes(insert))).toMatchObject({ code: 0, stderr: '' });
  }
  expect(await rows('TABLE t')).toEqual([[meant], [meant]]);
  expect(await rows('TABLE t', 'b.db')).toEqual([[meant]]);
});

test('an unknown encoding is wrong usage', async () => {
  const { tenet } = await workspace();
  expect(await tenet(['sql', ':memory:', '--encoding', 'klingon'])).toMatchObject({ code: 2 });
});

async function read(content, size, encoding) {
  const chunks = [];
  for (let i = 0; i < content.length; i += size) chunks.push(content.subarray(i, i + size));
  return (await Readable.from(decodeStream(Readable.from(chunks), encoding)).toArray()).join('');
}

test.each([1, 2, 3, 5, 1000])('in chunks of %i bytes', async (size) => {
  const text = 'a\ufffd😀\r\né\rb\n€';
  const marked = Buffer.from(`\ufeff${text}`, 'utf16le');
  expect(await read(Buffer.from(text), size)).toBe(text);
  expect(await read(marked, size, 'windows-1252')).toBe(text);
  expect(await read(marked.subarray(2), size, 'utf-16le')).toBe(text);
  await expect(read(marked.subarray(2), size)).rejects.toThrow(/line 1: .*--encoding/);
  await expect(read(marked.subarray(0, -1), size)).rejects.toThrow(/line 4: .*not valid UTF-16LE/);
  for (const end of ['\xe9\n\n', '\xe2\x82']) {
    await expect(read(Buffer.concat([Buffer.from(text), bytes(end)]), size)).rejects.toThrow(/line 4: .*after "€"/);
  }
});

test('a fault keeps its place when its chunk starts within a character', async () => {
  const content = Buffer.concat([Buffer.from('€😀\né\n€é'), bytes('\xff\n')]);
  for (let size = 1; size <= content.length; size++)
    await expect(read(content, size)).rejects.toThrow(/line 3: .*after "€é"/);
});

test.each(['fffe000061000000', '0000feff00000061'])('UTF-32 is refused: %s', async (hex) => {
  await expect(read(Buffer.from(hex, 'hex'), 100)).rejects.toThrow(/--encoding/);
});
