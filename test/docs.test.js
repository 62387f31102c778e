// A `js` block that starts with an import is a whole program, and must print what its "// →" comments say.
// The `sql` blocks of a page run in order on one database. The cookbook has a test of its own.
// The `sh` blocks that call `tenet` run in order in one folder, after those of the first guide.
// package/links.test.js checks the pages' links, and the paths that they name.
import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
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
  for (const name of ['kysely', 'pg']) symlinkSync(join(root, 'node_modules', name), join(modules, name), 'junction');
  writeFileSync(file, program);
  return execFileSync(process.execPath, [file], {
    cwd: dirname(file),
    encoding: 'utf8',
    env: { ...process.env, FORCE_COLOR: '0' },
  });
}

for (const page of pages) {
  test.each(
    blocksOf(page, 'js')
      .filter((code) => code.startsWith('import '))
      .map((code, i) => [i + 1, code]),
  )(`${page}: program %i prints what it says`, (_number, code) => {
    const promised = [...code.matchAll(/\/\/ → (.*)$/gm)].map(([, line]) => line);
    expect(run(code).trim().split('\n')).toEqual(promised);
  });

  const scripts = page.endsWith('cookbook.md') ? [] : blocksOf(page, 'sql');
  if (scripts.length > 0) {
    test(`${page}: its SQL runs`, async () => {
      const db = await openForTest();
      for (const script of scripts) await expect(db.exec(script), script).resolves.toBeUndefined();
    });
  }

  const commands = blocksOf(page, 'sh').filter((code) => /^tenet /m.test(code));
  if (commands.length > 0) {
    test(`${page}: its shell examples run`, () => {
      const [first] = blocksOf('docs/guides/getting-started.md', 'sh');
      // The dump tests load into PostgreSQL. Here its script only has to exist.
      const tools = 'tenet() { "$NODE" "$CLI" "$@"; }; psql() { test -s "$4"; }';
      const script = [tools, ...new Set([first, ...commands]), 'echo done'].join('\n');
      const env = { ...process.env, NODE: process.execPath, CLI: join(root, 'dist/cli.js') };
      const cwd = dirname(temporaryPath('example'));
      expect(execFileSync('sh', ['-ec', script], { cwd, env, encoding: 'utf8', stdio: 'pipe' })).toMatch(/done\n$/);
    });
  }
}

test('the README lists every page', () => {
  expect(pages.slice(1).filter((page) => !textOf('README.md').includes(`(${page})`))).toEqual([]);
});
