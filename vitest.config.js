import { defineConfig } from 'vitest/config'

export default defineConfig({
  test: {
    include: ['tests/**/*.test.ts'],
    pool: 'forks',
    maxWorkers: 2,
    // Generous on purpose: these only end a hang, and no test measures speed.
    testTimeout: 180_000,
    hookTimeout: 180_000,
  },
})
