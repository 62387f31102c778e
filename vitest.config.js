import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.{js,ts}'],
    testTimeout: process.env.TENET_LONG ? 0 : 120_000,
    hookTimeout: 120_000,
  },
});
