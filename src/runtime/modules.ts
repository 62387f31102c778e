/** Loads modules at their first use, so that a program pays only for those that it needs. */
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { DatabaseError } from '../base/errors.js';

/** In a CommonJS bundle, `import.meta` is empty. */
export const requireModule = createRequire((import.meta.url as string | undefined) ?? __filename);

/** An `import` would read every getter of the module, and so load Node's streams. */
export const fs = requireModule('node:fs') as typeof import('node:fs');

/** A bundler follows these imports, and so includes the packages that have no native code. */
const IMPORTS = { msgpackr: () => import('msgpackr'), re2js: () => import('re2js') };
const NATIVE = ['lmdb', 'fs-native-extensions'];

const imported = new Map<string, unknown>();
let areAllFound = false;

function isInstalled(name: string): boolean {
  try {
    // Resolving reads and parses the package's manifest, so it is left for layouts that have no folder to find.
    const folders = requireModule.resolve.paths(name) ?? [];
    return (
      folders.some((folder) => fs.existsSync(join(folder, name, 'package.json'))) ||
      Boolean(requireModule.resolve(name))
    );
  } catch {
    return false;
  }
}

function missing(name: string, cause?: unknown): DatabaseError {
  return new DatabaseError(
    '58P01',
    `Tenet needs the package "${name}", which is not installed. If you bundle your program, install it beside the bundle.`,
    { cause },
  );
}

/** Some packages are first needed after a crash. A missing one must show before there is data to recover. */
export async function findPackages(): Promise<void> {
  if (areAllFound) return;
  const absent = NATIVE.find((name) => !isInstalled(name));
  if (absent) throw missing(absent);
  for (const [name, load] of Object.entries(IMPORTS)) {
    if (!isInstalled(name))
      imported.set(name, await load().catch((cause: unknown) => Promise.reject(missing(name, cause))));
  }
  areAllFound = true;
}

export function loadPackage<Name extends keyof typeof IMPORTS>(
  name: Name,
): Awaited<ReturnType<(typeof IMPORTS)[Name]>> {
  return (imported.get(name) ?? requireModule(name)) as never;
}
