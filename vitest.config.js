import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';
import { nativeSource } from './scripts/native-source.js';

// `npm test` leaves out the slow files, which `npm run test:slow` runs. A file that is named on the command line always runs.
const namesFiles = process.argv.slice(2).some((argument) => /^(\.\/)?test\/|\.test\./.test(argument));
const skipsSlow = !namesFiles && !process.env.TENET_LONG && !process.env.TENET_SLOW;

export default defineConfig({
  plugins: [nativeSource],
  test: {
    include: [process.env.TENET_SLOW ? 'test/**/*.slow.test.js' : 'test/**/*.test.{js,ts}'],
    exclude: ['**/node_modules/**', ...(skipsSlow ? ['test/**/*.slow.test.js'] : [])],
    globalSetup: 'test/support/announce-skips.js',
    maxWorkers: availableParallelism(),
    testTimeout: process.env.TENET_LONG ? 0 : 120_000,
    hookTimeout: 120_000,
  },
});
