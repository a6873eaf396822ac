import * as Effect from "effect/Effect";
import { evaluatePreconditions } from "../../../domain/http/conditions.ts";
import { prefersJson } from "../../../domain/http/negotiation.ts";
import type { ReadConditions } from "../../../domain/http/object-plan.ts";
import { badRequest } from "../../../domain/http/refusal.ts";
import { limits } from "../../../domain/limits.ts";
import type { ListingFormat } from "../../../domain/listing/listing.ts";
import { readCount, readPagePosition } from "../../../domain/listing/page-numbers.ts";
import type { Site } from "../../../services/site.ts";
import { fitsBytes } from "../../../support/text.ts";
import {
  atOwnUrl,
  guardedPathsOf,
  hasSignedLink,
  keyOf,
  mayDifferByVisitor,
} from "../../access.ts";
import type { CacheState } from "../../listings/cached-page.ts";
import { preparePage } from "../../listings/get-page.ts";
import type { RequestContext, ServeFailure } from "../context.ts";
import { searchFolder } from "../folder-search/folder-search.ts";
import { zipFolder } from "../folder-zip/folder-zip.ts";
import type { ParsedRequest } from "../request.ts";
import type { GeneratedAnswer, ListingAnswer } from "./answer.ts";
import { allowEdgeCache } from "./edge-cache.ts";

export interface PreparedListing {
  /** Reading the cache is cheap, so it may start before the index files are known to be absent. */
  readonly readCache: Effect.Effect<CacheState>;
  readonly finish: (
    cached: CacheState,
  ) => Effect.Effect<ListingAnswer | GeneratedAnswer | undefined, ServeFailure>;
}

const impossibleName = badRequest('"after" is not a name that this directory could hold.');
const linkToOnePage = badRequest(
  "This link opens only the folder's listing. A zip or a search needs a link to the folder and its files.",
);

function formatOf(
  { raw }: ParsedRequest,
  asked: string | null | undefined,
): Extract<ListingFormat, "html" | "json"> {
  const isJson = asked === "json" || (asked !== "html" && prefersJson(raw.headers.get("accept")));
  return isJson ? "json" : "html";
}

const isPossibleName = (site: Site, directory: string, name: string): boolean =>
  !name.includes("\0") && fitsBytes(keyOf(site, directory) + name, limits.keyBytes);

const withoutCache = (answer: ReturnType<PreparedListing["finish"]>): PreparedListing => ({
  readCache: Effect.succeed({ _tag: "Empty" }),
  finish: () => answer,
});

/** The zip or the search that the query asks for, if the config offers it. */
function zipOrSearch(
  context: RequestContext,
  directory: string,
  params: URLSearchParams,
  conditions: ReadConditions,
): Effect.Effect<GeneratedAnswer | undefined, ServeFailure> | undefined {
  const { zip, search } = context.site.settings.listings ?? {};
  const [asked, after, through, query] = ["format", "after", "through", "q"].map(
    (name) => params.get(name) || undefined,
  );
  if (zip && asked === "zip") {
    const part = readCount(params.get("part"));
    return zipFolder(context, directory, { ...zip, after, through, part }, conditions);
  }
  if (!search || !query?.trim()) return undefined;
  return searchFolder(context, directory, {
    query,
    after,
    format: formatOf(context.request, asked),
  });
}

/** `wasListed` says that the directory had a listing when it was last requested. */
export function prepareListing(
  context: RequestContext,
  directory: string,
  conditions: ReadConditions,
  wasListed: boolean,
): PreparedListing {
  const { site, request } = context;
  const { preconditions, validatorsFromRules } = conditions;
  const { path: requestedPath = directory, url } = request;
  const { readme, checksums, zip, search, hasPageSize } = site.settings.listings ?? {};
  const params = request.query === "" ? undefined : new URLSearchParams(request.query);
  const after = params?.get("after") || undefined;
  if (after !== undefined && !isPossibleName(site, directory, after))
    return withoutCache(Effect.fail(impossibleName));
  // A signed link opens the directory's listing but none of its files, so the listing must not show
  // a README's text or any checksum.
  const showsOnlyEntries =
    Boolean(readme || checksums || zip || search) &&
    [requestedPath, directory].some((path) => hasSignedLink(site, path, url));
  const generated = params && zipOrSearch(context, directory, params, conditions);
  if (generated) return withoutCache(showsOnlyEntries ? Effect.fail(linkToOnePage) : generated);

  const asked = params?.get("format");
  const format =
    asked === "sha256" && checksums && !showsOnlyEntries ? asked : formatOf(request, asked);
  // rclone, lftp and sha256sum read one body and take it for the whole directory. A reader of JSON
  // follows `next`. Node's `fetch` sends `Sec-Fetch-Mode` too, but never "navigate".
  const pagesOnlyBrowsers = format === "html" && !hasPageSize;
  const isStreamed =
    format === "sha256" ||
    (pagesOnlyBrowsers && request.raw.headers.get("sec-fetch-mode") !== "navigate");
  const asksAboutReadme = readme && format === "html" && mayDifferByVisitor(site, directory);
  const mayVisitorRead = (path: string): Effect.Effect<boolean> =>
    Effect.isSuccess(
      context.authorize(
        guardedPathsOf(site, path, url).map((one) => atOwnUrl(site, request.raw, one)),
      ),
    );
  const { readCache, getPage } = preparePage(asksAboutReadme ? { ...site, mayVisitorRead } : site, {
    directory,
    requestedPath,
    url,
    format,
    after,
    position: params && readPagePosition(params),
    showsOnlyEntries,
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
