// Which `Cache-Control` a file gets.
import { IMMUTABLE, limitCachingToADay, REVALIDATE } from "../../../domain/http/cache-control.ts";
import type { HeaderMap } from "../../../domain/http/header-text.ts";
import { mediaTypeOf } from "../../../domain/http/media-type.ts";
import type { HeadersFromRules } from "../../../services/router.ts";
import { nfc } from "../../../support/text.ts";
import { guardsOf } from "../../access.ts";
import type { RequestContext } from "../context.ts";
import type { FileAnswer } from "../find/answer.ts";

const htmlType = /^(?:text\/html|application\/xhtml\+xml)/i;

function isImmutable({ site, request }: RequestContext, file: FileAnswer): boolean {
  // A rewrite may lead to another file tomorrow, so the response at this URL can change even if the
  // file cannot.
  if (file.reachedBy !== undefined) return false;
  const isCovered = (path: string): boolean =>
    site.router.isImmutable(nfc(path)) && guardsOf(site, path, request.url).length === 0;
  return isCovered(file.original?.path ?? file.path) && isCovered(request.path ?? "");
}

/**
 * Whether the file is an HTML page that a fallback serves for a missing path. The path may get a
 * file of its own, so the page must not be cached for long.
 */
function isFallbackPage({ site }: RequestContext, file: FileAnswer): boolean {
  if (file.reachedBy !== "fallback") return false;
  const { path, metadata } = file.original ?? {
    path: file.path,
    metadata: file.read.object.httpMetadata,
  };
  return htmlType.test(mediaTypeOf(path, metadata?.contentType, site.settings.types));
}

/**
 * Sets a file's `Cache-Control`, unless the object's metadata or a header rule has already put one
 * into `headers`. Without the header, a browser would keep the file for a tenth of its age without
 * asking. `immutable` overrides the metadata, but not a header rule.
 */
export function applyFileCaching(
  context: RequestContext,
  file: FileAnswer,
  headers: HeaderMap,
  { set, removed }: HeadersFromRules,
): void {
  const isDecidedByRule =
    removed.includes("cache-control") ||
    set.some(([name]) => name === "cache-control" || name === "expires");
  if (!isDecidedByRule) {
    if (isImmutable(context, file)) headers["cache-control"] = IMMUTABLE;
    else if (!headers["expires"]) headers["cache-control"] ??= REVALIDATE;
  }
  if (isFallbackPage(context, file)) limitCachingToADay(headers);
}
