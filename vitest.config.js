import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';
import { nativeSource } from './scripts/native-source.js';

export default defineConfig({
  plugins: [nativeSource],
  test: {
    include: ['test/**/*.test.{js,ts}'],
    globalSetup: 'test/support/announce-skips.js',
    maxWorkers: availableParallelism(),
    testTimeout: process.env.TENET_LONG ? 0 : 120_000,
    hookTimeout: 120_000,
  },
});
