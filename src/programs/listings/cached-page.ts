import * as Clock from "effect/Clock";
import * as Effect from "effect/Effect";
import type { ListingSettings } from "../../domain/config/topics/listings.ts";
import type { StorageError } from "../../support/errors.ts";
import {
  isExpired,
  type ListingSlot,
  type PageSummary,
} from "../../domain/listing/listing-record.ts";
import { failureFields, logWarning, orLog } from "../../support/log.ts";
import {
  CALL_TIMEOUT_MILLIS,
  OPTIONAL_CALL_TIMEOUT_MILLIS,
  withTimeout,
} from "../../support/timeout.ts";
import type { Body } from "../../support/streams.ts";
import { countLookup } from "../../services/call-context/counters.ts";
import type { CacheEntry } from "../../services/listing-cache.ts";
import type { Site } from "../../services/site.ts";
import { inBackground } from "../../support/wait-until.ts";
import { buildPage, type BuiltPage, fingerprintOf, settleClaim } from "./build-listing.ts";
import { memoryOf } from "../../services/isolate-memory.ts";
import type { Visit } from "../serve/request.ts";

export interface Job {
  readonly site: Site;
  readonly listings: ListingSettings;
  readonly directory: string;
  readonly slot: ListingSlot;
  /** Runs a build, or takes the result of another request's that is just as fresh. */
  readonly share: (work: Build) => Build;
}

export type Build = Effect.Effect<BuiltPage | undefined, StorageError>;

export type Lookup =
  | CacheEntry
  | { readonly _tag: "Empty"; readonly token?: undefined }
  | { readonly _tag: "Unreadable" };

export type Page = BuiltPage | { readonly summary: PageSummary; readonly body: Body };

const WRITE_FAILED = "A listing could not be cached";

export const lookUp = (visit: Visit, slot: ListingSlot): Effect.Effect<Lookup> =>
  withTimeout(
    visit.site.cache.lookup(slot),
    OPTIONAL_CALL_TIMEOUT_MILLIS,
    "lookup",
    slot.prefix,
  ).pipe(
    Effect.map((entry): Lookup => {
      if (entry?._tag === "Page") visit.adopt(entry.body);
      return entry ?? { _tag: "Empty" };
    }),
    (read) => orLog(read, "The listing cache cannot be read", "lookup", slot.prefix),
    Effect.map((lookup) => lookup ?? { _tag: "Unreadable" }),
  );

const build = ({ site, listings, directory, slot }: Job): Build =>
  buildPage(site, directory, slot.format, listings);

/** Not retried: a rival's write is the usual cause of a failure, and that rival fills the cache. */
const claim = (
  { site, slot }: Job,
  replacing: string | undefined,
  millis: number,
): Effect.Effect<string | undefined> =>
  orLog(
    withTimeout(site.cache.claim(slot, replacing), millis, "claim", slot.prefix),
    WRITE_FAILED,
    "claim",
    slot.prefix,
  );

const cacheLater = (
  { slot }: Job,
  work: Effect.Effect<unknown, StorageError>,
): Effect.Effect<void> => inBackground(orLog(work, WRITE_FAILED, "store", slot.prefix));

/** Storing costs two writes, two events and a second listing, which a crawler's one visit does not repay. */
function isInDemand({ site, slot, listings }: Job, now: number): boolean {
  const { expiredAt } = memoryOf(site);
  const key = `${slot.format} ${slot.prefix}`;
  const before = expiredAt.get(key) ?? -Infinity;
  expiredAt.set(key, now);
  return now - before < listings.maxAge * 1000;
}

/** The cached page if it is current; else a new one, which may be cached in the background. */
export const firstPage = Effect.fnUntraced(function* (
  job: Job,
  lookup: Lookup,
  wasListed: boolean,
): Effect.fn.Return<Page | undefined, StorageError> {
  const now = yield* Clock.currentTimeMillis;
  const isOurs = lookup._tag === "Page" && lookup.summary.fingerprint === fingerprintOf(job.site);
  const isCurrent = isOurs && !isExpired(lookup.summary, job.listings.maxAge, now);
  yield* countLookup("listing", isCurrent);
  if (lookup._tag === "Unreadable") return yield* job.share(build(job));
  if (lookup._tag === "Claim") return yield* job.share(buildOnClaim(job, lookup.token));

  if (isOurs) {
    if (isCurrent) return lookup;
    // No claim yet: it would destroy the page that has to serve while listing fails.
    const anew = isInDemand(job, now) ? buildThenClaim(job, lookup.token) : build(job);
    return yield* Effect.catch(job.share(anew), (error) =>
      Effect.as(logWarning("Serving an expired listing", failureFields(error, "list")), lookup),
    );
  }

  // Claiming first saves a second listing, but scanners asking for directories that never existed
  // would then cause two writes and two events each.
  const isLikelyThere = wasListed || lookup._tag !== "Empty" || job.directory === "/";
  return yield* job.share(
    isLikelyThere
      ? Effect.suspend(() => claim(job, lookup.token, OPTIONAL_CALL_TIMEOUT_MILLIS)).pipe(
          Effect.flatMap((token) => buildOnClaim(job, token)),
        )
      : buildThenClaim(job, undefined),
  );
});

const buildOnClaim = (job: Job, token: string | undefined): Build =>
  Effect.tap(build(job), (page) =>
    token === undefined
      ? Effect.void
      : cacheLater(job, settleClaim(job.site, job.slot, token, page)),
  );

/** A page listed before its claim may miss an event, so the one that is cached is listed anew. */
const buildThenClaim = (job: Job, replacing: string | undefined): Build =>
  Effect.tap(build(job), (page) => {
    const { site, slot } = job;
    if (page === undefined) {
      return replacing === undefined
        ? Effect.void
        : cacheLater(job, settleClaim(site, slot, replacing, undefined));
    }
    return cacheLater(
      job,
      Effect.gen(function* () {
        const token = yield* claim(job, replacing, CALL_TIMEOUT_MILLIS);
        if (token !== undefined) yield* settleClaim(site, slot, token, yield* build(job));
      }),
    );
  });
