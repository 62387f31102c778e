// A `js` block that starts with an import is a whole program, and must print what its "// →" comments say.
// The `sql` blocks of a page run in order on one database. The cookbook has a test of its own.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { describe, expect, test } from 'vitest';
import { openForTest, temporaryPath } from './support/databases.js';

const root = fileURLToPath(new URL('..', import.meta.url));
const pages = [
  'README.md',
  ...readdirSync(join(root, 'docs'), { recursive: true })
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];
const textOf = (page) => readFileSync(join(root, page), 'utf8');
const blocksOf = (page, language) =>
  [...textOf(page).matchAll(new RegExp(`^\`\`\`${language}\\n(.*?)^\`\`\``, 'gms'))].map(([, code]) => code);

function run(program) {
  const file = temporaryPath('example.mjs');
  const modules = join(dirname(file), 'node_modules');
  mkdirSync(modules);
  symlinkSync(root, join(modules, 'tenetdb'), 'junction');
  symlinkSync(join(root, 'node_modules/kysely'), join(modules, 'kysely'), 'junction');
  writeFileSync(file, program);
  return execFileSync(process.execPath, [file], {
    cwd: dirname(file),
    encoding: 'utf8',
    env: { ...process.env, FORCE_COLOR: '0' },
  });
}

function anchorsOf(page) {
  return [...textOf(page).matchAll(/^#+ (.*)$/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replaceAll(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );
}

describe.each(pages)('%s', (page) => {
  test.each(
    blocksOf(page, 'js')
      .filter((code) => code.startsWith('import '))
      .map((code, i) => [i + 1, code]),
  )('program %i prints what it says', (_number, code) => {
    const promised = [...code.matchAll(/\/\/ → (.*)$/gm)].map(([, line]) => line);
    expect(run(code).trim().split('\n')).toEqual(promised);
  });

  const scripts = page.endsWith('cookbook.md') ? [] : blocksOf(page, 'sql');
  if (scripts.length > 0) {
    test('its SQL runs', async () => {
      const db = await openForTest();
      for (const script of scripts) await expect(db.exec(script), script).resolves.toBeUndefined();
    });
  }

  test('its links lead somewhere', () => {
    const broken = [...textOf(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].filter(([, path, anchor]) => {
      const target = path ? join(dirname(page), path) : page;
      return !existsSync(join(root, target)) || (anchor && !anchorsOf(target).includes(anchor));
    });
    expect(broken.map(([link]) => link)).toEqual([]);
  });
});

test('the README lists every page', () => {
  expect(pages.slice(1).filter((page) => !textOf('README.md').includes(`(${page})`))).toEqual([]);
});
