import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';
import { nativeSource } from './scripts/native-source.js';

const { TENET_CLIENTS, TENET_HANDLE, TENET_LONG, TENET_SLOW } = process.env;
const SLOW = 'test/**/*.slow.test.js';
const CLIENTS = 'test/clients/*.test.js';

/** The tests of the API, of transactions and of the case scripts, which any kind of handle must pass. */
const OF_ANY_HANDLE = [
  'test/cases.test.js',
  'test/database/*.test.js',
  'test/txn/{lifecycle,locks,migrations,retry,predicates,schema-changes}.test.js',
  'test/kysely/dialect.test.js',
];

function chosenFiles() {
  // A file that is named on the command line always runs.
  if (process.argv.slice(2).some((argument) => /^(\.\/)?test\/|\.test\./.test(argument)))
    return { include: ['test/**/*.test.{js,ts}'] };
  if (TENET_HANDLE) return { include: OF_ANY_HANDLE, exclude: [SLOW] };
  if (TENET_CLIENTS || TENET_SLOW) return { include: [TENET_SLOW ? SLOW : CLIENTS] };
  return { include: ['test/**/*.test.{js,ts}'], exclude: TENET_LONG ? [CLIENTS] : [CLIENTS, SLOW] };
}

const { include, exclude = [] } = chosenFiles();

export default defineConfig({
  plugins: [nativeSource],
  test: {
    include,
    exclude: ['**/node_modules/**', ...exclude],
    globalSetup: 'test/support/announce-skips.js',
    maxWorkers: availableParallelism(),
    testTimeout: TENET_LONG ? 0 : 120_000,
    hookTimeout: 120_000,
  },
});
