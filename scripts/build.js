// Bundles src into dist. One file loads several times faster than two hundred.
import { chmodSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { withConstants } from './constants.js';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
const quick = process.argv.includes('--no-types');
const libraries = { index: 'src/index.ts', kysely: 'src/kysely/index.ts', postgres: 'src/postgres/index.ts' };

/** What the declarations need of the standard library, so that a project using them needs no `lib` setting. */
const LIBRARY_REFERENCES = ['es2020', 'esnext.disposable'].map((name) => `/// <reference lib="${name}" />\n`).join('');

/** Writes the declarations of the entries, and of what those declarations import. The engine's own stay out. */
async function writeDeclarations(entries) {
  const { default: ts } = await import('typescript');
  const { config } = ts.readConfigFile('tsconfig.json', ts.sys.readFile);
  const program = ts.createProgram(entries, ts.parseJsonConfigFileContent(config, ts.sys, '.').options);
  const needed = new Set(entries.map((entry) => join(entry)));
  for (const file of needed) {
    const source = program.getSourceFile(file);
    const write = (path, text) => {
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(path, (text.includes('AsyncDisposable') ? LIBRARY_REFERENCES : '') + text);
      for (const { fileName } of ts.preProcessFile(text).importedFiles) {
        if (fileName.startsWith('.')) needed.add(join(dirname(file), fileName.replace(/\.js$/, '.ts')));
      }
    };
    const problems = [...program.getSemanticDiagnostics(source), ...program.emit(source, write).diagnostics];
    if (problems.length > 0) throw new Error(ts.formatDiagnostics(problems, ts.createCompilerHost({})));
  }
}

/**
 * esbuild makes a file for each set of entries that share code, and each file adds to the start-up. When every optional
 * part imports the whole engine, the engine stays in one.
 */
const wholeEngine = {
  name: 'whole-engine',
  setup(bundler) {
    bundler.onLoad({ filter: /src[\\/](cli|dump|kysely|postgres|sharing)[\\/].*\.ts$/ }, ({ path }) => ({
      contents: `${readFileSync(path, 'utf8')}\nimport ${JSON.stringify(resolve(libraries.index))};`,
      loader: 'ts',
    }));
  },
};

if (!quick) rmSync('dist', { recursive: true, force: true });
const { outputFiles } = await build({
  entryPoints: { ...libraries, cli: 'src/cli/main.ts', worker: 'src/sharing/worker.ts' },
  outdir: 'dist',
  bundle: true,
  splitting: true,
  format: 'esm',
  platform: 'node',
  target: 'node20.15',
  packages: 'external',
  plugins: [wholeEngine],
  logLevel: 'warning',
  write: false,
});
mkdirSync('dist', { recursive: true });
for (const { path, text } of outputFiles) writeFileSync(path, withConstants(text));
chmodSync('dist/cli.js', 0o755);
if (!quick) await writeDeclarations(Object.values(libraries));
