import { defineConfig } from 'vitest/config'

// These replace a module, which takes a process of their own.
const MOCKING = ['tests/fuzz/network.test.ts']

export default defineConfig({
  test: {
    pool: 'forks',
    maxWorkers: 2,
    setupFiles: ['tests/support/reset.ts', 'tests/support/remember-scrypt.ts'],
    // Generous on purpose: these only end a hang, and no test measures speed.
    testTimeout: 300_000,
    hookTimeout: 300_000,
    projects: [
      // Loading Credo and warming up the pairings again for each file would add minutes.
      {
        extends: true,
        test: { name: 'shared', include: ['tests/**/*.test.ts'], exclude: MOCKING, isolate: false },
      },
      { extends: true, test: { name: 'isolated', include: MOCKING } },
    ],
  },
})
