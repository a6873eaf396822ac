const releasesSegment = /(?:^|\/)\.__releases__(?:\/|$)/;

/** A key inside `.__releases__/` is never served, listed or published over, even without `releases`. */
export const isReleasesKey = (key: string): boolean => releasesSegment.test(key);

/** A folder inside `.__releases__/`. docs/reference/formats.md says what each one holds. */
export type Area =
  | "channels"
  | "releases"
  | "pages"
  | "content"
  | "drafts"
  | "sweeps"
  | "plain"
  | "imports"
  | "purges";

export const releasesPrefix = (root: string): string => `${root}.__releases__/`;

export const releasesKey = (root: string, area: Area, name = ""): string =>
  `${releasesPrefix(root)}${area}/${name}`;

/** One label of a host name, so that every channel can have a preview. */
export const channelName = /^[a-z\d](?:[a-z\d-]{0,61}[a-z\d])?$/;

export const DEFAULT_CHANNEL = "production";

export const CHANNEL_RULE = "must be 1 to 63 lower-case letters, digits and inner hyphens";
