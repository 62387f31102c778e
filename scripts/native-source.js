// A Vitest plugin. Vitest's own loader reads each imported name through a getter at every use, which makes the engine
// several times slower. So the source is compiled file by file, and what the tests import from it is left to Node.
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, relative, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

const SOURCE = fileURLToPath(new URL('../src', import.meta.url));
const COMPILED = fileURLToPath(new URL('../.compiled', import.meta.url));

async function compile() {
  const { outputFiles } = await build({
    entryPoints: [join(SOURCE, '**/*.ts')],
    outdir: COMPILED,
    format: 'esm',
    target: 'node20.15',
    sourcemap: 'inline',
    sourcesContent: false,
    write: false,
  });
  for (const { path, text } of outputFiles) {
    // Another run may be reading it.
    if (existsSync(path) && readFileSync(path, 'utf8') === text) continue;
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, text);
  }
}

export const nativeSource = {
  name: 'native-source',
  enforce: 'pre',
  config: () => ({ test: { server: { deps: { external: [/\/\.compiled\//] } } } }),
  configResolved: compile,
  resolveId(specifier, importer) {
    if (!importer || !specifier.startsWith('.')) return undefined;
    const path = relative(SOURCE, resolve(dirname(importer), specifier));
    return path.startsWith('..') ? undefined : join(COMPILED, path);
  },
};
