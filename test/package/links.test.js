// The docs are read in the installed package, so a link may lead only to what is packed. They may name any path of the repository.
import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, mkdtempSync, readFileSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, posix } from 'node:path';
import { fileURLToPath } from 'node:url';
import { describe, expect, test } from 'vitest';

const root = fileURLToPath(new URL('../..', import.meta.url));
const NOT_CHECKED_IN = ['.git', '.compiled', 'dist', 'node_modules'];
const textOf = (path) => readFileSync(join(root, path), 'utf8');
const proseOf = (text) => text.replaceAll(/^```.*?^```/gms, '');

/** Asks about a copy without scripts, as some releases of npm rebuild `dist` even for a dry run, while other tests run it. */
function packedFiles() {
  const copy = mkdtempSync(join(tmpdir(), 'tenet-links-'));
  try {
    const filter = (path) => !NOT_CHECKED_IN.includes(posix.basename(path));
    cpSync(root, copy, { recursive: true, filter });
    writeFileSync(join(copy, 'package.json'), JSON.stringify({ ...JSON.parse(textOf('package.json')), scripts: {} }));
    const [{ files }] = JSON.parse(execFileSync('npm', ['pack', '--dry-run', '--json', copy], { cwd: copy }));
    return files.map(({ path }) => path);
  } finally {
    rmSync(copy, { recursive: true });
  }
}

const packed = packedFiles();
const pages = packed.filter((path) => path.endsWith('.md'));

function anchorsOf(page) {
  return [...proseOf(textOf(page)).matchAll(/^#+ (.*)$/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replaceAll(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );
}

function brokenLinks(page, text) {
  const links = [...proseOf(text).matchAll(/\]\((?!https?:)([^)]*)\)/g)].map(([, link]) => link);
  return links.filter((link) => {
    const [path, anchor] = link.split('#');
    const target = path ? posix.join(posix.dirname(page), path) : page;
    return !packed.includes(target) || (anchor !== undefined && !anchorsOf(target).includes(anchor));
  });
}

const sources = ['src', 'test/simulation'].flatMap((folder) =>
  readdirSync(join(root, folder), { recursive: true }).map((path) => `/${path}`),
);
const FOLDERS = [...['src', 'test', 'bench', 'scripts', 'examples', 'docs', '.ci'], ...readdirSync(join(root, 'src'))];
const OF_THE_READER = ['tables.ts'];

/** The internals name a source file or folder by the end of its path, as in `txn/engine.ts` or `orders.ts`. */
function missingPaths(text) {
  const words = [...proseOf(text).matchAll(/`([^`]+)`/g)].flatMap(([, code]) => code.split(' '));
  const isPath = (word) =>
    /^[\w./-]+\.[jt]s$/.test(word) || (word.includes('/') && FOLDERS.includes(word.split('/')[0]));
  return words
    .filter((word) => isPath(word) && !OF_THE_READER.includes(word) && !word.startsWith('kysely/helpers'))
    .filter((path) => !existsSync(join(root, path)) && !sources.some((source) => source.endsWith(`/${path}`)));
}

test('every page is packed', () => {
  const docs = readdirSync(join(root, 'docs'), { recursive: true }).filter((path) => path.endsWith('.md'));
  expect(pages.toSorted()).toEqual(['CHANGELOG.md', 'README.md', ...docs.map((path) => `docs/${path}`)].sort());
});

describe.each(pages)('%s', (page) => {
  test('its links work in the installed package', () => expect(brokenLinks(page, textOf(page))).toEqual([]));
  test('the paths that it names exist', () => expect(missingPaths(textOf(page))).toEqual([]));
});

test('a link to a file that is not packed, or to a missing page or heading, is found', () => {
  const broken = [
    '../../examples/cluster.js',
    '../../src/index.ts',
    'gone.md',
    'dump.md#gone',
    '#gone',
    '../reference',
  ];
  const sound = ['../../LICENSE', '../../README.md#limits', 'dump.md', '#for-tenet', '../reference/benchmarks.svg'];
  const text = [...broken, ...sound].map((link) => `[text](${link})`).join(' ');
  expect(brokenLinks('docs/guides/dump.md', text)).toEqual(broken);
});

test('a path that does not exist is found', () => {
  const missing = [
    'src/engine.ts',
    'wal/engine.ts',
    'gone.ts',
    'database/gone',
    'test/gone.test.js',
    'scripts/gone.js',
  ];
  const sound = ['src/txn/engine.ts', 'txn/engine.ts', 'engine.ts', 'query/meaning', 'test/docs.test.js'];
  expect(missingPaths([...missing, ...sound].map((path) => `\`node ${path}\``).join(' '))).toEqual(missing);
});
