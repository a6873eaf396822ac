import * as Effect from "effect/Effect";
import { evaluatePreconditions } from "../../../domain/http/conditions.ts";
import { prefersJson } from "../../../domain/http/negotiation.ts";
import type { ReadConditions } from "../../../domain/http/object-plan.ts";
import { badRequest } from "../../../domain/http/refusal.ts";
import { limits } from "../../../domain/limits.ts";
import type { ListingFormat } from "../../../domain/listing/listing.ts";
import type { Site } from "../../../services/site.ts";
import { fitsBytes } from "../../../support/text.ts";
import { guardedPathsOf, hasSignedLink, keyOf, mayDifferByVisitor } from "../../access.ts";
import type { CacheState } from "../../listings/cached-page.ts";
import { preparePage } from "../../listings/get-page.ts";
import type { RequestContext, ServeFailure } from "../context.ts";
import type { ParsedRequest } from "../request.ts";
import type { ListingAnswer } from "./answer.ts";
import { allowEdgeCache } from "./edge-cache.ts";

export interface PreparedListing {
  /** Reading the cache is cheap, so it may start before the index files are known to be absent. */
  readonly readCache: Effect.Effect<CacheState>;
  readonly finish: (cached: CacheState) => Effect.Effect<ListingAnswer | undefined, ServeFailure>;
}

function readQuery(
  { query, raw }: ParsedRequest,
  offersChecksums: boolean,
): { readonly format: ListingFormat; readonly after: string | undefined } {
  const params = query === "" ? undefined : new URLSearchParams(query);
  const asked = params?.get("format");
  const after = params?.get("after") || undefined;
  if (asked === "sha256" && offersChecksums) return { format: asked, after };
  const isJson = asked === "json" || (asked !== "html" && prefersJson(raw.headers.get("accept")));
  return { format: isJson ? "json" : "html", after };
}

const isPossibleName = (site: Site, directory: string, name: string): boolean =>
  !name.includes("\0") && fitsBytes(keyOf(site, directory) + name, limits.keyBytes);

/** `wasListed` says that the directory had a listing when it was last requested. */
export function prepareListing(
  context: RequestContext,
  directory: string,
  { preconditions, validatorsFromRules }: ReadConditions,
  wasListed: boolean,
): PreparedListing {
  const { site, request } = context;
  const { path: requestedPath = directory, url } = request;
  const { readme = false, checksums = false, hasPageSize } = site.settings.listings ?? {};
  // A signed link opens the directory's listing but none of its files, so the listing must not show
  // a README's text or any checksum.
  const omitsReadmeAndChecksums =
    (readme || checksums) &&
    [requestedPath, directory].some((path) => hasSignedLink(site, path, url));
  const { format, after } = readQuery(request, checksums && !omitsReadmeAndChecksums);
  // rclone, lftp and sha256sum read one body and take it for the whole directory. A reader of JSON
  // follows `next`. Node's `fetch` sends `Sec-Fetch-Mode` too, but never "navigate".
  const pagesOnlyBrowsers = format === "html" && !hasPageSize;
  const isStreamed =
    format === "sha256" ||
    (pagesOnlyBrowsers && request.raw.headers.get("sec-fetch-mode") !== "navigate");
  const asksAboutReadme = readme && format === "html" && mayDifferByVisitor(site, directory);
  const mayVisitorRead = (path: string): Effect.Effect<boolean> =>
    Effect.isSuccess(context.authorize(guardedPathsOf(site, path, url)));
  const { readCache, getPage } = preparePage(asksAboutReadme ? { ...site, mayVisitorRead } : site, {
    directory,
    requestedPath,
    url,
    format,
    after,
    omitsReadmeAndChecksums,
    isStreamed,
    isHead: request.method === "HEAD",
    wasListed,
  });

  return {
    readCache: Effect.map(allowEdgeCache(context, directory, readCache), (cached) => {
      if (cached._tag === "Page") context.bodies.add(cached.body);
      return cached;
    }),
    finish: Effect.fnUntraced(function* (cached) {
      if (after !== undefined && !isPossibleName(site, directory, after))
        return yield* Effect.fail(
          badRequest('"after" is not a name that this directory could hold.'),
        );
      const page = yield* allowEdgeCache(context, directory, getPage(cached));
      if (page === undefined) return undefined;
      const { summary } = page;
      const isIncomplete = page.isIncomplete === true;
      const precondition = evaluatePreconditions(preconditions, {
        etag: isIncomplete ? undefined : `"${summary.etag}"`,
        lastModified: undefined,
        unchangedFrom: undefined,
        ...validatorsFromRules,
      });
      const body = "body" in page ? page.body : page.bytes;
      return {
        _tag: "Listing",
        path: directory,
        format,
        summary,
        isIncomplete,
        variesByFetchMode: pagesOnlyBrowsers && (isIncomplete || summary.after !== undefined),
        body,
        precondition,
      };
    }),
  };
}
