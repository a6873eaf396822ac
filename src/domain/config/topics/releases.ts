import * as Schema from "effect/Schema";
import { CHANNEL_RULE, channelName, DEFAULT_CHANNEL } from "../../releases/keys.ts";
import {
  type LazyFields,
  type PatternRule,
  type RouteSource,
  Source,
  textLike,
  toPatternRule,
  unsetOr,
  type Valid,
  wholeNumber,
} from "../fields.ts";

export interface ReleasesConfig {
  /** The channel to publish to and to serve. Default: "production". */
  channel?: string;
  /** Seconds within which every isolate follows a switch. Default: 5. */
  maxAge?: number;
  /** How many of the newest releases `prune` keeps, and how many of the served channel's own. Default: 10. */
  keep?: number;
  /** `prune` also keeps every release that was live in this many days. Default: 30, or 0 if `keep` is set. */
  keepDays?: number;
  /** Serve each channel under its own name, as in ":channel.preview.example.com". */
  previewHost?: string;
  /** Paths that stay reachable for 7 days after a release drops them. */
  linger?: RouteSource[];
  /** Keep unprotected files in the data centre's cache, under their hashes. Default: true, unless the bucket has a jurisdiction. */
  edgeCache?: boolean;
}

export interface ReleaseKeys {
  /** Publish and serve the site as whole releases, which can be rolled back. */
  releases?: boolean | ReleasesConfig;
}

export interface ReleaseSettings {
  readonly channel: string;
  readonly maxAge: number;
  readonly keep: number;
  readonly keepDays: number;
  readonly previewHost: string | undefined;
  /** @internal */
  readonly edgeCache: boolean;
  /** @internal Whether that cache is used for a bucket with a jurisdiction too. */
  readonly cachesAbroad: boolean;
  /** @internal */
  readonly linger: ReadonlyArray<PatternRule>;
}

const releasesSchema = () =>
  Schema.Struct({
    channel: unsetOr(textLike(channelName, CHANNEL_RULE)),
    maxAge: unsetOr(wholeNumber(0, 3600)),
    keep: unsetOr(wholeNumber(1, 1000)),
    keepDays: unsetOr(wholeNumber(0, 36_500)),
    previewHost: unsetOr(
      textLike(
        /^[a-z\d.-]*:channel[.-][a-z\d.-]+$/i,
        'must be a host name with ":channel" in it, as in ":channel.preview.example.com"',
      ),
    ),
    linger: unsetOr(Schema.Array(Source)),
    edgeCache: unsetOr(Schema.Boolean),
  });

export const releaseFields = {
  releases: () => unsetOr(Schema.Union([Schema.Boolean, releasesSchema()])),
} satisfies LazyFields;

export function toReleaseSettings({
  releases,
}: Valid<typeof releaseFields>): ReleaseSettings | undefined {
  if (!releases) return undefined;
  const given = releases === true ? {} : releases;
  return {
    channel: given.channel ?? DEFAULT_CHANNEL,
    maxAge: given.maxAge ?? 5,
    keep: given.keep ?? 10,
    keepDays: given.keepDays ?? (given.keep === undefined ? 30 : 0),
    previewHost: given.previewHost?.toLowerCase(),
    edgeCache: given.edgeCache ?? true,
    cachesAbroad: given.edgeCache === true,
    linger: given.linger?.map(toPatternRule) ?? [],
  };
}
