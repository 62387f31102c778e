import { readFileSync, readdirSync } from 'node:fs';
import { posix } from 'node:path';
import { expect, test } from 'vitest';

// A part imports only from the rows above its own, and from itself.
const LAYERS = [
  ['base'],
  ['runtime'],
  ['values'],
  ['io', 'sql'],
  ['functions'],
  ['wal', 'btree'],
  ['storage'],
  ['txn'],
  ['catalog'],
  ['query'],
  ['incremental'],
  ['constraints'],
  ['writes'],
  ['procedural'],
  ['schema'],
  ['dump'],
  ['database'],
  ['sharing'],
  ['index.ts'],
  ['copy'],
  ['kysely', 'postgres'],
  ['cli'],
];

const source = new URL('../src/', import.meta.url);
const files = readdirSync(source, { recursive: true })
  .map((name) => name.replaceAll('\\', '/'))
  .filter((name) => name.endsWith('.ts'));

function importsOf(file) {
  const text = readFileSync(new URL(file, source), 'utf8');
  const paths = [...text.matchAll(/(?:from|import)\s*\(?'(\.[^']*)\.js'/g)];
  return paths.map(([, path]) => posix.join(posix.dirname(file), `${path}.ts`));
}

const graph = new Map(files.map((file) => [file, importsOf(file)]));
const partOf = (file) => file.split('/')[0];
const layerOf = (file) => LAYERS.findIndex((parts) => parts.includes(partOf(file)));

test('every file belongs to a layer', () => {
  expect(files.filter((file) => layerOf(file) < 0)).toEqual([]);
});

test('a part imports only from the layers under it', () => {
  const edges = [...graph].flatMap(([file, imports]) => imports.map((imported) => [file, imported]));
  expect(edges.length).toBeGreaterThan(files.length);
  expect(
    edges.filter(([file, imported]) => partOf(file) !== partOf(imported) && layerOf(imported) >= layerOf(file)),
  ).toEqual([]);
});

test('there are no import cycles, not even of types', () => {
  const finished = new Set();
  const cycles = [];
  const visit = (file, path) => {
    if (path.includes(file)) cycles.push([...path.slice(path.indexOf(file)), file].join(' -> '));
    if (path.includes(file) || finished.has(file)) return;
    for (const imported of graph.get(file) ?? []) visit(imported, [...path, file]);
    finished.add(file);
  };
  for (const file of files) visit(file, []);
  expect(cycles).toEqual([]);
});
