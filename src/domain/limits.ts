/** The limits that docs/reference/limits.md states, with their reasons. */
export const limits = {
  /** R2's longest key. */
  keyBytes: 1024,
  keysPerDelete: 1000,
  keysPerList: 1000,
  /** Each range is a storage call. */
  ranges: 50,
  /** In one condition. Browsers send one. */
  entityTags: 256,
  /** Room for a long token as the password. */
  authorizationLength: 4096,
  /** Room for other apps' cookies. */
  cookieHeaderLength: 32 * 1024,
  kvKeyBytes: 512,
  /** Each may cost a read of KV. */
  sessionCookies: 8,
  /** The sign-in form has two fields. */
  formBytes: 16 * 1024,
  /** Real tokens have about 1,000 characters. */
  accessTokenLength: 16 * 1024,
  wrongPasswordsPerMinute: 20,
  wrongConfigsPerMinute: 10,
  /** The least that a session or signing key must have. */
  hmacKeyBytes: 16,
  /** Workers allow no more. */
  pbkdf2Iterations: 100_000,
  /** Every isolate compiles the rules when it starts. */
  rules: 5000,
  /** Each name is a storage call. */
  indexes: 20,
  /** Each folder is a storage call. */
  nearestPageDepth: 10,
  /** Every isolate reads the site files. */
  siteFileBytes: 2 * 1024 * 1024,
  siteFileLines: 50_000,
  /** As on Cloudflare. */
  siteFilePathCharacters: 2000,
  /** Every isolate reads the config when it starts. */
  configCharacters: 1_000_000,
  /** A page is built in memory. */
  pageSize: 50_000,
  /** A README is rendered during the request. */
  readmeBytes: 64 * 1024,
  searchCharacters: 200,
  /** A page of results is built in memory. */
  searchResults: 1000,
  /** What one request reads of a tree, however large the tree. A zip reads more, by its `maxFiles`. */
  walkCalls: 40,
  walkKeys: 20_000,
  /** The further calls that a walk makes to get past hidden files, which `next` must not name. */
  walkHiddenCalls: 200,
  /** A zip's list of files is held in memory, but never their content. */
  zipFiles: 100_000,
  zipParts: 100,
  /** Of the names in a page's address that lead back to earlier pages. */
  pageTrailCharacters: 1000,
  /** A slow client makes the Worker hold the cached answer in memory. */
  edgeObjectBytes: 8 * 1024 * 1024,
  /** The Free plan allows a request 50. */
  edgeCallsPerRequest: 40,
  /** R2's largest object. */
  objectBytes: 5 * 1024 ** 4 - 5 * 1024 ** 3,
  uploadParts: 10_000,
  precompressedBytes: 32 * 1024 * 1024,
  /** Each line with a wildcard is tried on each file. */
  ignoreFileBytes: 1_000_000,
  ignoreLineCharacters: 2000,
  doctorFileBytes: 1024 * 1024,
  /** A publish holds their list in memory. */
  releaseFiles: 2_000_000,
  /** The release's record holds them. */
  releaseAliases: 1000,
  /** Every isolate reads the record. A million files take 0.1 MiB. */
  releaseRecordBytes: 2 * 1024 * 1024,
  /** A message is shown in a list. */
  releaseMessageCharacters: 1000,
  releaseSmallFileBytes: 256 * 1024,
  /** The largest file or range of a release that goes into the edge cache without a rule. */
  releaseCachedBytes: 1024 * 1024,
  /** Bytes that an isolate keeps of releases, for all its sites together. */
  releaseMemory: {
    pages: 10_000_000,
    files: 8_000_000,
    listings: 4_000_000,
    channels: 7_000_000,
    previews: 4_000_000,
    siteFiles: 26_000_000,
    /**
     * Responses that clients have yet to read, each held whole to check its hash. Writing them to
     * the edge cache takes as much again.
     */
    bodies: 12_000_000,
  },
  /** A channel stores this many earlier releases' ids. */
  rollbacks: 100,
  missingPathsPerDay: 1000,
  statsRows: 50_000,
  lingerSeconds: 7 * 24 * 3600,
} as const;
