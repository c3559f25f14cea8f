/** What one request may cost. */
export const LIMITS = {
  bundleEntries: 50_000,
  readsInBundle: 50,
  queryLength: 16_384,
  parameters: 30,
  /** Comma-separated values, over all parameters. */
  values: 200,
  sortKeys: 4,
  defaultPage: 100,
  largestPage: 1000,
  includedInPage: 2000,
} as const
