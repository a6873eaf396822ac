import * as Clock from "effect/Clock";
import * as Effect from "effect/Effect";
import { acceptsPost } from "../../domain/config/topics/auth.ts";
import { isForEveryHost } from "../../domain/rules/guards.ts";
import { shortDigest } from "../../support/digest.ts";
import type { StorageError } from "../../support/errors.ts";
import {
  type Listing,
  type ListingFormat,
  nextPageUrl,
  checksumList,
  countWithoutChecksum,
  incompleteListNote,
} from "../../domain/listing/listing.ts";
import {
  type BuiltPage,
  listingFingerprint,
  type ListingSlot,
  type RenderedPage,
} from "../../domain/listing/listing-record.ts";
import { FIRST_PAGE, pageLinks, type PagePosition } from "../../domain/listing/page-numbers.ts";
import { withRetryAndTimeout } from "../../support/retry.ts";
import { nfc, utf8 } from "../../support/text.ts";
import type { RenderedDocument } from "../../services/renderer.ts";
import type { Site } from "../../services/site.ts";
import { keyOf } from "../access.ts";
import { readReadme } from "./readme.ts";
import { type DirectoryPage, type ReadDirectoryOptions, readDirectory } from "./read-directory.ts";

export const fingerprintOf = ({ settings, router, renderer }: Site): string =>
  listingFingerprint(settings, router, renderer);

export const slotOf = (site: Site, directory: string, format: ListingFormat): ListingSlot => ({
  prefix: nfc(keyOf(site, directory)),
  format,
});

const toPage = Effect.fnUntraced(function* (
  site: Site,
  { body, contentType }: RenderedDocument,
  builtAt: number,
  after: string | undefined,
): Effect.fn.Return<RenderedPage> {
  const bytes = utf8(body);
  const etag = yield* shortDigest(bytes);
  const fingerprint = fingerprintOf(site);
  return { bytes, summary: { fingerprint, etag, contentType, size: bytes.length, builtAt, after } };
});

/** One page is cached for all hosts, and must not offer to sign out where nobody signs in. */
function hasSignInPageOnEveryHost({ router }: Site, directory: string): boolean {
  const guards = router.guards(nfc(directory));
  return guards.some(isForEveryHost) && guards.every(acceptsPost);
}

interface RenderOptions
  extends Pick<ReadDirectoryOptions, "rewrittenFrom">, Pick<RenderedPage, "withoutChecksum"> {
  readonly part?: Listing["part"];
  /** For a later page of HTML, if the request gives it. */
  readonly position?: PagePosition | undefined;
}

export const renderPage: (
  site: Site,
  directory: string,
  page: DirectoryPage,
  format: ListingFormat,
  builtAt: number,
  options?: RenderOptions,
) => Effect.Effect<RenderedPage, StorageError> = Effect.fnUntraced(function* (
  site,
  directory,
  page,
  format,
  builtAt,
  options = {},
) {
  const { basePath, listings } = site.settings;
  const { entries, isFirstPage, after } = page;
  if (format === "sha256") {
    const withoutChecksum = (options.withoutChecksum ?? 0) + countWithoutChecksum(entries);
    const isEnd = options.part === undefined || options.part === "last";
    const body = checksumList(entries) + (isEnd ? incompleteListNote(withoutChecksum) : "");
    const list = { body, contentType: "text/plain; charset=utf-8" };
    return { ...(yield* toPage(site, list, builtAt, after)), withoutChecksum };
  }
  const { part, rewrittenFrom, position = isFirstPage ? FIRST_PAGE : undefined } = options;
  const links =
    position && format === "html" && !part
      ? pageLinks(position, after)
      : { next: after === undefined || part ? undefined : nextPageUrl(after, format) };
  const showsReadme =
    listings?.readme && listings.style === "modern" && format === "html" && isFirstPage;
  const readme = showsReadme ? yield* readReadme(site, directory, page, rewrittenFrom) : undefined;
  const canSignOut = hasSignInPageOnEveryHost(site, directory);
  const listing = {
    path: basePath + nfc(directory),
    basePath,
    entries,
    isFirstPage,
    ...links,
    ...(part && { part }),
    ...readme,
    ...(listings?.zip && { canZip: true }),
    ...(listings?.search && { canSearch: true }),
    ...(canSignOut && { canSignOut }),
  };
  return yield* toPage(site, yield* site.renderer.listing(listing, format), builtAt, after);
});

export interface BuildOptions extends ReadDirectoryOptions, Pick<RenderOptions, "position"> {
  /** If more entries follow, render the page as the first part of one body. */
  readonly isStreamed?: boolean;
}

/** Lists and renders one page. Undefined if the directory has no listing. */
export const buildPage: (
  site: Site,
  directory: string,
  format: ListingFormat,
  options: BuildOptions,
) => Effect.Effect<BuiltPage | undefined, StorageError> = Effect.fnUntraced(
  function* (site, directory, format, options) {
    const builtAt = yield* Clock.currentTimeMillis;
    const page = yield* readDirectory(site, directory, options);
    if (page === undefined) return undefined;
    const { after, isNarrowedByRewrite, isIncomplete } = page;
    const part = options.isStreamed && after !== undefined ? "first" : undefined;
    const rendered = yield* renderPage(site, directory, page, format, builtAt, {
      ...options,
      part,
    });
    return { ...rendered, isNarrowedByRewrite, isIncomplete };
  },
);

/** Lists and renders the part of a streamed listing that follows `options.after`. */
export const buildLaterPart: (
  site: Site,
  directory: string,
  format: ListingFormat,
  options: ReadDirectoryOptions & Pick<RenderOptions, "withoutChecksum">,
) => Effect.Effect<RenderedPage, StorageError> = Effect.fnUntraced(
  function* (site, directory, format, options) {
    const builtAt = yield* Clock.currentTimeMillis;
    // The remaining entries may have been deleted since the last part was listed.
    const nothingLeft = { entries: [], isFirstPage: false, after: undefined };
    const page = (yield* readDirectory(site, directory, options)) ?? nothingLeft;
    const part = page.after === undefined ? "last" : "middle";
    return yield* renderPage(site, directory, page, format, builtAt, { ...options, part });
  },
);

/** Replaces a claim with the page that was listed after it, or removes the claim if there is no page. */
export const settleClaim = (
  { cache }: Site,
  slot: ListingSlot,
  claim: string,
  page: RenderedPage | undefined,
): Effect.Effect<boolean, StorageError> =>
  page
    ? withRetryAndTimeout(cache.store(slot, claim, page), "store", slot.prefix)
    : Effect.as(
        withRetryAndTimeout(cache.invalidate([slot.prefix]), "invalidate", slot.prefix),
        false,
      );
