// The files that a Worker without `releases` serves from the bucket.
import * as Effect from "effect/Effect";
import { hasDotSegment } from "../../domain/http/path.ts";
import { withoutCopySuffix } from "../../domain/storage/compressed-copy.ts";
import type { SiteRules } from "../../programs/access.ts";
import { nfc } from "../../support/text.ts";
import { managedCopies } from "../change/copies.ts";
import { listAll } from "../list-all.ts";
import { retryingBucket } from "../retry.ts";
import { isPublishable } from "../source/publishable.ts";
import type { ChannelState } from "../store/next-channel.ts";

/** The paths of all plain files, without their compressed copies. */
export const listPlainFiles = Effect.fnUntraced(function* (site: SiteRules) {
  const { root, precompressed } = site.settings;
  const objects = yield* listAll(root, Effect.succeed([]));
  const keys = new Set(objects.map(({ key }) => nfc(key)));
  function isCopy(key: string): boolean {
    const original = withoutCopySuffix(key);
    if (original === undefined || !keys.has(original)) return false;
    return managedCopies(original, precompressed, new Map()).some((copy) => copy.key === key);
  }
  return [...keys]
    .filter((key) => !key.endsWith("/") && !hasDotSegment(key) && isPublishable(site, key))
    .flatMap((key) => (isCopy(key) ? [] : [key.slice(root.length)]));
});

/** Plain files that are older than the channel are left over from before the site had releases. */
export const hasNewPlainFiles = Effect.fnUntraced(function* (
  site: SiteRules,
  channel: ChannelState,
) {
  const bucket = yield* retryingBucket;
  const { objects } = yield* bucket.list({ prefix: site.settings.root, delimiter: "/" });
  return objects.some(
    ({ key, uploaded }) =>
      !key.endsWith("/") &&
      isPublishable(site, key) &&
      uploaded.getTime() > channel.writtenAt * 1000,
  );
});
