import * as Clock from "effect/Clock";
import * as Effect from "effect/Effect";
import type * as Scope from "effect/Scope";
import type { SiteSettings } from "../../domain/config/settings.ts";
import { describeRootCause } from "../../publish/errors.ts";
import type { StorageError } from "../../support/errors.ts";
import { bucketListingCacheLayer } from "../../layers/listing-cache/bucket-listing-cache.ts";
import { withRetryAndTimeout } from "../../support/retry.ts";
import { isListed, keyOf } from "../../programs/access.ts";
import { Bucket } from "../../services/bucket.ts";
import { ListingCache } from "../../services/listing-cache.ts";
import { Settings } from "../../services/settings.ts";
import { discard } from "../../support/streams.ts";
import { utf8 } from "../../support/text.ts";
import { rulesOf } from "../../publish/source/publishable.ts";
import { report } from "../terminal.ts";
import { advice } from "./advice.ts";
import type { NoAnswer } from "./live-site.ts";
import { isListing } from "./model-site.ts";
import {
  failed,
  type Outcome,
  passed,
  type SiteUnderTest,
  skipped,
  urlPathOf,
} from "./site-under-test.ts";
import { type HttpAnswer, typeOf } from "./http-answer.ts";
import { foldersOf } from "./samples.ts";

export interface EventOptions {
  readonly dryRun: boolean;
  /** How long to wait for each event. */
  readonly seconds: number;
}

const MOST_FOLDERS_ASKED = 3;
const LONGEST_PAUSE_MILLIS = 5000;
/** The Worker stores a listing a second after sending it. */
const CACHING_SECONDS = 5;
const CONTENT = utf8('Written by "effect-r2-serve doctor --events". It is safe to delete.\n');

/** The reason to skip the check, if events change nothing under this config. */
export function whyNoEvents(settings: SiteSettings, seconds: number): string | undefined {
  const { releases, listings } = settings;
  if (releases) return "releases need no notification rule, so there is nothing to prove";
  if (!listings) return "listings are off, so there is nothing to prove";
  return listings.maxAge > 2 * seconds
    ? undefined
    : `listings expire in ${listings.maxAge} s anyway, too soon to tell an event from that`;
}

const isPaged = ({ headers }: HttpAnswer): boolean => /rel="next"/.test(headers.get("link") ?? "");

/** A folder whose whole listing is public, would show the file, and is kept by no edge cache. */
const findListing = Effect.fnUntraced(function* (site: SiteUnderTest, name: string) {
  const rules = yield* rulesOf(site.settings);
  let asked = 0;
  for (const folder of foldersOf(site)) {
    if (!isListed(rules, folder + name) || rules.router.edgeTtl(folder) !== undefined) continue;
    const target = `${urlPathOf(site, folder)}?format=json`;
    const isRewritten =
      rules.router.rewrite("beforeFiles", folder, site.origin + target) !== undefined;
    if (isRewritten || !isListing(yield* site.model({ target }))) continue;
    const actual = yield* site.live({ target });
    if (actual.status === 200 && typeOf(actual).endsWith("json") && !isPaged(actual)) {
      return { folder, target, prefix: keyOf(rules, folder) };
    }
    if (++asked === MOST_FOLDERS_ASKED) break;
  }
  return undefined;
});

const waitUntilTrue = Effect.fnUntraced(function* <E>(
  test: Effect.Effect<boolean, E>,
  seconds: number,
): Effect.fn.Return<boolean, E> {
  const giveUpAt = (yield* Clock.currentTimeMillis) + seconds * 1000;
  for (let pause = 100; !(yield* test); pause *= 2) {
    const left = giveUpAt - (yield* Clock.currentTimeMillis);
    if (left <= 0) return false;
    yield* Effect.sleep(Math.min(pause, LONGEST_PAUSE_MILLIS, left));
  }
  return true;
});

const observeEvents = Effect.fnUntraced(function* (
  site: SiteUnderTest,
  { dryRun, seconds }: EventOptions,
): Effect.fn.Return<Outcome, NoAnswer | StorageError, Bucket | ListingCache | Scope.Scope> {
  const name = `${site.unusedName}-event.txt`;
  const found = yield* findListing(site, name);
  if (!found) return skipped("no known folder has a public listing of one page outside edgeCache");
  const { folder, target, prefix } = found;
  const key = prefix + name;
  if (dryRun) return skipped(`would upload "${key}", wait for it in ${target}, and delete it`);

  const bucket = yield* Bucket;
  const cache = yield* ListingCache;
  const isInBucket = site.settings.listings?.kv === undefined;
  const clearListing = isInBucket
    ? withRetryAndTimeout(cache.invalidate([prefix]), "invalidate", prefix)
    : Effect.void;
  const isShown = Effect.map(site.live({ target }), (actual) =>
    actual.status === 200 ? actual.body.includes(name) || isPaged(actual) : undefined,
  );
  // A listing that is not cached, or is about to expire, would change with no event.
  const isCached = Effect.gen(function* () {
    yield* isShown;
    if (!isInBucket) return true;
    const slot = { prefix, format: "json" } as const;
    const entry = yield* withRetryAndTimeout(cache.lookup(slot), "lookup", prefix);
    if (entry?._tag === "Page") discard(entry.body);
    return entry?._tag === "Page";
  });
  const shows = (wanted: boolean): Effect.Effect<boolean, NoAnswer> =>
    waitUntilTrue(
      Effect.map(isShown, (shown) => shown === wanted),
      seconds,
    );
  const notCached = failed(
    `the Worker does not cache ${folder} in this bucket`,
    advice.otherBucket,
  );

  yield* clearListing;
  if (!(yield* waitUntilTrue(isCached, CACHING_SECONDS))) return notCached;

  const remove = withRetryAndTimeout(bucket.delete([key]), "delete", key);
  // The clean-up is set up before the upload, because an upload whose answer is lost may still have
  // been stored.
  yield* Effect.addFinalizer(() =>
    Effect.catch(Effect.andThen(remove, clearListing), (error) =>
      Effect.sync(() =>
        report(`warning: delete "${key}" if it is there: ${describeRootCause(error)}`),
      ),
    ),
  );
  yield* Effect.uninterruptible(withRetryAndTimeout(bucket.put(key, CONTENT), "put", key));
  if (!(yield* shows(true))) {
    return failed(`a new file is not listed in ${folder} after ${seconds} s`, advice.noEvents);
  }
  if (!(yield* waitUntilTrue(isCached, CACHING_SECONDS))) return notCached;
  yield* remove;
  return (yield* shows(false))
    ? passed(`an upload and a delete both showed in ${folder}`)
    : failed(`a deleted file is still listed in ${folder} after ${seconds} s`, advice.noEvents);
}, Effect.scoped);

/** Uploads a small file and deletes it, and sees each change in a cached listing. */
export const checkEvents = (
  site: SiteUnderTest,
  options: EventOptions,
): Effect.Effect<Outcome, NoAnswer, Bucket> =>
  observeEvents(site, options).pipe(
    Effect.provide(bucketListingCacheLayer),
    Effect.provideService(Settings, site.settings),
    Effect.catchTag("StorageError", (error) =>
      Effect.succeed(
        failed(`the bucket refused a call: ${describeRootCause(error)}`, advice.noAccess),
      ),
    ),
  );
