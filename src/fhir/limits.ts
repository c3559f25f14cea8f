const MIB = 1024 * 1024

/** What one request may cost. */
export const LIMITS = {
  bodyBytes: 32 * MIB,
  bodyValues: 1_200_000,
  attachmentBytes: 12 * MIB,
  bundleEntries: 20_000,
  readsInBundle: 50,
  queryLength: 16_384,
  parameters: 30,
  /** Comma-separated values, over all parameters. */
  values: 200,
  sortKeys: 4,
  defaultPage: 100,
  largestPage: 1000,
  /** A page ends early rather than pass this, but always holds one resource. */
  pageBytes: 4 * MIB,
  includedInPage: 2000,
  /** All the resources in one reply. */
  replyBytes: 36 * MIB,
} as const
