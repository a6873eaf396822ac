// `?q=words`: the files and folders below a directory whose path has every word.
import * as Effect from "effect/Effect";
import { REVALIDATE } from "../../../domain/http/cache-control.ts";
import type { HeaderMap } from "../../../domain/http/header-text.ts";
import { badRequest } from "../../../domain/http/refusal.ts";
import { limits } from "../../../domain/limits.ts";
import { type ListingEntry, nextPageUrl, sortEntries } from "../../../domain/listing/listing.ts";
import { foldedWords, foldText } from "../../../domain/listing/name-matching.ts";
import { dateOf, sha256Of } from "../../../domain/storage/file-facts.ts";
import { encodeComponent, nfc, utf8 } from "../../../support/text.ts";
import type { RequestContext, ServeFailure } from "../context.ts";
import type { GeneratedAnswer } from "../find/answer.ts";
import { type TreeEntry, walkTree } from "../walk/walk.ts";

export interface FolderSearch {
  readonly query: string;
  readonly format: "html" | "json";
  readonly after: string | undefined;
}

/** One part of the results. Undefined if the directory has no listing. */
export const searchFolder: (
  context: RequestContext,
  directory: string,
  search: FolderSearch,
) => Effect.Effect<GeneratedAnswer | undefined, ServeFailure> = Effect.fnUntraced(function* (
  context,
  directory,
  { query, format, after },
) {
  const { settings, renderer } = context.site;
  const { basePath, listings, modified, precompressed } = settings;
  if (query.length > limits.searchCharacters) {
    const detail = `A search may have at most ${limits.searchCharacters} characters.`;
    return yield* Effect.fail(badRequest(detail));
  }
  const words = foldedWords(query);
  const matches = (name: string): boolean => {
    const folded = foldText(name);
    return words.every((word) => folded.includes(word));
  };

  const entries: Array<ListingEntry> = [];
  function visit(entry: TreeEntry): void {
    const { name } = entry;
    if (entry._tag === "File") {
      const { object } = entry;
      const sha256 = listings?.checksums ? sha256Of(object) : undefined;
      const date = dateOf(object, modified);
      entries.push({
        type: "file",
        name,
        size: object.size,
        modified: date,
        ...(sha256 && { sha256 }),
      });
    } else if (entry._tag !== "Closed" && matches(name)) {
      entries.push({ type: "directory", name: name.slice(0, -1) });
    }
  }
  const mostResults = Math.min(limits.searchResults, listings?.pageSize ?? Infinity);
  const walked = yield* walkTree(context, directory, {
    after,
    budget: { calls: limits.walkCalls, keys: limits.walkKeys },
    withCustomMetadata:
      modified === "mtime" || listings?.checksums === true || precompressed.length > 0,
    wantsFile: matches,
    visit,
    isFull: () => entries.length >= mostResults,
  });
  if (walked === undefined) return undefined;

  const { pausedAfter, isPrivate } = walked;
  const next = pausedAfter && `${nextPageUrl(pausedAfter, format)}&q=${encodeComponent(query)}`;
  const listing = {
    path: basePath + nfc(directory),
    basePath,
    entries: sortEntries(entries),
    isFirstPage: after === undefined,
    next,
    canSearch: true,
    query,
  };
  const page = yield* renderer.listing(listing, format);
  const body = utf8(page.body);
  const headers: HeaderMap = {
    "content-type": page.contentType,
    "content-length": String(body.length),
    "cache-control": REVALIDATE,
    "x-robots-tag": "noindex",
    ...(next && { link: `<${next}>; rel="next"` }),
  };
  return { _tag: "Generated", path: directory, status: 200, headers, body, isPrivate };
});
