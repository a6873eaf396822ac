import * as Effect from "effect/Effect";
import { evaluatePreconditions } from "../../../domain/http/conditions.ts";
import type { ListingSettings } from "../../../domain/config/topics/listings.ts";
import { limits } from "../../../domain/limits.ts";
import type { AskedFormat } from "../../../domain/listing/listing.ts";
import { prefersJson } from "../../../domain/http/negotiation.ts";
import type { ObjectWishes } from "../../../domain/http/object-plan.ts";
import { badRequest } from "../../../domain/http/refusal.ts";
import { fitsBytes } from "../../../support/text.ts";
import { keyOf, mayHideEntriesOf } from "../../access.ts";
import type { PageRequest } from "../../listings/read-directory.ts";
import { hasSignedLink } from "./authorize.ts";
import { buildPage, type BuiltPage, fingerprintOf, slotOf } from "../../listings/build-listing.ts";
import type { ListingAnswer } from "./answer.ts";
import { firstPage, type Job, type Lookup, lookUp } from "../../listings/cached-page.ts";
import { viaEdge } from "./edge.ts";
import { memoryOf } from "../../../services/isolate-memory.ts";
import { shareBuildsFromNow } from "../../listings/shared-build.ts";
import type { ServeFailure, Visit } from "../request.ts";

export interface ListingSearch {
  /** Reads the cache. It is cheap, so it may start before the index files are known to be absent. */
  readonly look: Effect.Effect<Lookup>;
  readonly finish: (lookup: Lookup) => Effect.Effect<ListingAnswer | undefined, ServeFailure>;
}

interface Query {
  readonly format: AskedFormat;
  readonly after: string | undefined;
}

function readQuery({ query, request }: Visit, listings: ListingSettings): Query {
  const params = query === "" ? undefined : new URLSearchParams(query);
  const asked = params?.get("format");
  const after = params?.get("after") || undefined;
  if (asked === "sha256" && listings.checksums) return { format: asked, after };
  const isJson =
    asked === "json" || (asked !== "html" && prefersJson(request.headers.get("accept")));
  return { format: isJson ? "json" : "html", after };
}

/** Rules may differ by host and by requested path, so only requests for one URL share a build. */
function sharing(
  { site, request }: Visit,
  directory: string,
  { format, after }: Query,
  variant: ReadonlyArray<unknown>,
): Job["share"] {
  const share = shareBuildsFromNow(memoryOf(site).builds);
  return (work) => {
    const url = request.url.replace(/\?.*/s, "");
    const key = JSON.stringify([
      fingerprintOf(site),
      site.snapshot?.version,
      url,
      directory,
      format,
      after,
      variant,
    ]);
    return share(key, work);
  };
}

/** `wasListed` says that the directory had a listing when it was last asked for. */
export function searchListing(
  visit: Visit,
  directory: string,
  configured: ListingSettings,
  { preconditions, ruled }: ObjectWishes,
  wasListed: boolean,
): ListingSearch {
  const { path = directory } = visit;
  // A signed link opens the directory's own path, and none of its files.
  const withoutContent =
    (configured.readme || configured.checksums) &&
    (hasSignedLink(visit, path) || hasSignedLink(visit, directory));
  const listings = withoutContent ? { ...configured, readme: false, checksums: false } : configured;
  const site = withoutContent
    ? { ...visit.site, settings: { ...visit.site.settings, listings } }
    : visit.site;
  const query = readQuery(visit, listings);
  const { format, after } = query;
  const slot = slotOf(site, directory, format === "json" ? format : "html");
  // The cached page knows nothing of the rules for a path that is rewritten to its directory.
  const alias = path !== directory && mayHideEntriesOf(site, path) ? path : undefined;
  // A list of checksums is never cached, and a HEAD would throw away up to 51 list calls.
  const stopsEarly = format === "sha256" && visit.method === "HEAD";
  const share = sharing(visit, directory, query, [withoutContent, alias, stopsEarly]);
  const job = { site, listings, directory, slot, share: sharing(visit, directory, query, []) };
  const { etagsSafeAt } = memoryOf(site);
  const aliasKey = JSON.stringify([fingerprintOf(site), alias, directory, format]);
  const safeEtag = alias === undefined ? undefined : etagsSafeAt.get(aliasKey);
  const isCacheable =
    format !== "sha256" && after === undefined && !withoutContent && listings.maxAge > 0;
  const usesCache = isCacheable && (alias === undefined || safeEtag !== undefined);

  const findPage = Effect.fnUntraced(function* (lookup: Lookup) {
    if (usesCache) {
      const page = yield* firstPage(job, lookup, wasListed);
      if (alias === undefined || page?.summary.etag === safeEtag) return page;
    }
    const page = yield* uncachedPage({ ...job, share }, query, { alias, stopsEarly });
    if (isCacheable && page && !page.differsByAlias) etagsSafeAt.set(aliasKey, page.summary.etag);
    else if (isCacheable) etagsSafeAt.delete(aliasKey);
    return page;
  });

  return {
    look: usesCache
      ? viaEdge(visit, directory, lookUp(visit, job.slot))
      : Effect.succeed({ _tag: "Empty" }),
    finish: Effect.fnUntraced(function* (lookup) {
      const page = yield* viaEdge(visit, directory, findPage(lookup));
      if (page === undefined) return undefined;
      const { summary } = page;
      const isIncomplete = "isIncomplete" in page && page.isIncomplete === true;
      const condition = evaluatePreconditions(preconditions, {
        etag: isIncomplete ? undefined : `"${summary.etag}"`,
        lastModified: undefined,
        unchangedFrom: undefined,
        ...ruled,
      });
      return {
        _tag: "Listing",
        path: directory,
        format,
        summary,
        isIncomplete,
        body: "body" in page ? page.body : page.bytes,
        condition,
      };
    }),
  };
}

function uncachedPage(
  { site, listings, directory, share }: Job,
  { format, after }: Query,
  options: Pick<PageRequest, "alias" | "stopsEarly">,
): Effect.Effect<BuiltPage | undefined, ServeFailure> {
  // sha256sum follows no link to a next page.
  const pageSize = format === "sha256" ? limits.pageSize : listings.pageSize;
  return after !== undefined &&
    (after.includes("\0") || !fitsBytes(keyOf(site, directory) + after, limits.keyBytes))
    ? Effect.fail(badRequest('"after" is not a name that this directory could hold.'))
    : share(buildPage(site, directory, format, { pageSize, after, ...options }));
}
