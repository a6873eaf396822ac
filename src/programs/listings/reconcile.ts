import * as Clock from "effect/Clock";
import * as Effect from "effect/Effect";
import * as Result from "effect/Result";
import type { ListingSettings } from "../../domain/config/topics/listings.ts";
import { isExpired } from "../../domain/listing/listing-record.ts";
import type { StorageError } from "../../support/errors.ts";
import { failureFields, logError, logInfo } from "../../support/log.ts";
import { MAX_ATTEMPTS, withRetryAndTimeout } from "../../support/retry.ts";
import { compareUtf8 } from "../../support/text.ts";
import type { ScannedEntry } from "../../services/listing-cache.ts";
import { type Site, type SiteServices, withSite } from "../../services/site.ts";
import { pathOf } from "../access.ts";
import { fingerprintOf, renderPage } from "./build-listing.ts";
import { isBudgetSpent, withinBudget } from "./call-budget.ts";
import { type Checkpoint, loadCheckpoint, saveCheckpoint } from "./checkpoint.ts";
import { type DirectoryPage, readDirectory } from "./read-directory.ts";

/**
 * What one cron run did. `kept` and `removed` count cache entries, and `calls` counts storage
 * calls.
 */
export interface ReconcileSummary {
  readonly kept: number;
  readonly removed: number;
  /**
   * Entries that could not be checked or removed. The next pass over the cache tries them again.
   */
  readonly failed: number;
  readonly calls: number;
  /** Whether the run reached the end of the cache. */
  readonly finished: boolean;
}

/** No build lasts this long, so an older claim was abandoned. */
const CLAIM_LIFE_MILLIS = 300_000;

/**
 * An expired page is removed after this long. Otherwise a deleted directory's page could stay for
 * ever.
 */
const EXPIRED_PAGE_LIFE_SECONDS = 30 * 24 * 3600;

interface Run {
  /**
   * The site for scans and checks. It stops early enough to leave calls for one removal and the
   * checkpoint.
   */
  readonly forChecks: Site;
  /** The site for removals. It stops early enough to leave calls for the checkpoint. */
  readonly forRemovals: Site;
  readonly listings: ListingSettings;
  readonly counts: { kept: number; removed: number; failed: number };
  position: Checkpoint;
  /** A directory's HTML and JSON pages are scanned one after the other, and share one listing. */
  lastRead?: { readonly prefix: string; readonly page: DirectoryPage | undefined };
}

const shouldKeep = Effect.fnUntraced(function* (run: Run, entry: ScannedEntry) {
  const { forChecks: site, listings } = run;
  const now = yield* Clock.currentTimeMillis;
  if (entry._tag === "Foreign") return false;
  if (entry._tag === "Claim") return now - entry.claimedAt < CLAIM_LIFE_MILLIS;
  const { slot, summary } = entry;
  if (summary.fingerprint !== fingerprintOf(site)) return false;
  // A request lists the directory again anyway, so checking an expired page would waste a call.
  // Removing the page would cost more: the next request, even a crawler's, would store a new one.
  if (isExpired(summary, listings.maxAge, now)) {
    return !isExpired(summary, listings.maxAge + EXPIRED_PAGE_LIFE_SECONDS, now);
  }

  const directory = pathOf(site, slot.prefix);
  if (run.lastRead?.prefix !== slot.prefix) {
    run.lastRead = {
      prefix: slot.prefix,
      page: yield* readDirectory(site, directory, listings),
    };
  }
  const { page } = run.lastRead;
  const actual = page && (yield* renderPage(site, directory, page, slot.format, summary.builtAt));
  return actual?.summary.etag === summary.etag;
});

/**
 * The cron run never writes an entry, so it cannot race with a request, an event or another run.
 */
const keepOrRemove = Effect.fnUntraced(function* (run: Run, entry: ScannedEntry) {
  const { kept, removed, failed } = run.counts;
  // If the run's first entry uses up the whole budget, no run could ever check it. It is removed
  // unchecked, or it would block every entry behind it.
  const keep = yield* Effect.catchIf(
    shouldKeep(run, entry),
    (error) => isBudgetSpent(error) && kept + removed + failed === 0,
    () => Effect.succeed(false),
  );
  if (!keep) yield* withRetryAndTimeout(run.forRemovals.cache.remove(entry.id), "remove", entry.id);
  run.counts[keep ? "kept" : "removed"] += 1;
});

/** Checks the entries from `run.position` on, until the cache ends or the budget is spent. */
const checkEntries = Effect.fnUntraced(function* (run: Run) {
  do {
    const { cursor, after = "" } = run.position;
    const page = yield* Effect.tapError(
      withRetryAndTimeout(run.forChecks.cache.scan(cursor), "scan", after),
      (error) =>
        Effect.sync(() => {
          // A bad cursor may have caused the failure. The next run can find its place by `after`.
          if (!isBudgetSpent(error)) run.position = { after: run.position.after };
        }),
    );
    for (const entry of page.entries.filter(({ id }) => compareUtf8(id, after) > 0)) {
      yield* Effect.catchIf(
        keepOrRemove(run, entry),
        (error) => !isBudgetSpent(error),
        (error) => {
          run.counts.failed += 1;
          return logError(
            "A cached listing could not be repaired",
            failureFields(error, "reconcile"),
          );
        },
      );
      run.position = { cursor, after: entry.id };
    }
    run.position = page.cursor === undefined ? {} : { ...run.position, cursor: page.cursor };
  } while (run.position.cursor !== undefined);
});

const reconcileSite = Effect.fnUntraced(function* (site: Site, listings: ListingSettings) {
  const calls = { count: 0 };
  const siteReserving = (reserve: number): Site =>
    withinBudget(site, calls, listings.reconcileBudget - reserve);
  const start = yield* loadCheckpoint(siteReserving(0));
  const run: Run = {
    forChecks: siteReserving(2 * MAX_ATTEMPTS),
    forRemovals: siteReserving(MAX_ATTEMPTS),
    listings,
    counts: { kept: 0, removed: 0, failed: 0 },
    position: start,
  };

  const outcome = yield* Effect.result(checkEntries(run));
  if (run.position.after !== start.after || run.position.cursor !== start.cursor) {
    yield* saveCheckpoint(siteReserving(0), run.position);
  }
  if (Result.isFailure(outcome) && !isBudgetSpent(outcome.failure)) return yield* outcome.failure;
  const summary = { ...run.counts, calls: calls.count, finished: Result.isSuccess(outcome) };
  yield* logInfo("Reconciled cached listings", { operation: "reconcile", ...summary });
  return summary;
});

/**
 * One cron run. It makes up for lost events by removing each cached listing that differs from the
 * bucket, belongs to a deleted directory, or was made under another config or format. The run stops
 * after `listings.reconcileBudget` storage calls, and the next run continues from there.
 * Reading the site files takes two calls more. Over S3, each cached page takes one more request.
 *
 * @example
 * const { removed, finished } = await runtime.runPromise(reconcile);
 */
export const reconcile: Effect.Effect<ReconcileSummary, StorageError, SiteServices> = withSite(
  (given) => {
    const { listings } = given.settings;
    const idle = Effect.succeed({ kept: 0, removed: 0, failed: 0, calls: 0, finished: true });
    if (listings === undefined) return idle;
    return Effect.flatMap(given.loader.forListingUpkeep(given), (site) =>
      site ? reconcileSite(site, listings) : idle,
    );
  },
);
