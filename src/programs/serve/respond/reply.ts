import * as Effect from "effect/Effect";
import { describeContent } from "../../../domain/http/content-headers.ts";
import { preflightHeaders } from "../../../domain/http/cors.ts";
import type { HeaderMap } from "../../../domain/http/header-text.ts";
import { formatHttpDate } from "../../../domain/http/http-date.ts";
import { nextPageUrl } from "../../../domain/listing/listing.ts";
import { asksForDownload, attachment } from "../../../domain/http/download.ts";
import { mediaTypeOf } from "../../../domain/http/media-type.ts";
import { nfc } from "../../../support/text.ts";
import { guardsOf } from "../../access.ts";
import { lastSegment } from "../../../domain/http/path.ts";
import { sha256Of } from "../../../domain/storage/file-facts.ts";
import type { Parts } from "../../../domain/http/multipart.ts";
import { contentRange } from "../../../domain/http/ranges.ts";
import type { Refusal } from "../../../domain/http/refusal.ts";
import type { Body } from "../../../support/streams.ts";
import type { Answer, FileAnswer, ListingAnswer } from "../find/answer.ts";
import type { Visit } from "../request.ts";

/** A response before the rules have had their say. */
export interface Reply {
  readonly status: number;
  readonly headers: HeaderMap;
  readonly body?: Body | Uint8Array | undefined;
  /** In place of `body`, for several ranges. */
  readonly parts?: Parts;
  /** Whether the body is a file's own bytes, which a rule may label with `Content-Encoding`. */
  readonly isStoredFile?: boolean;
  /** Of the whole file, in hex. */
  readonly sha256?: string;
  /** Set for a file, whose caching the server chooses unless a rule does. */
  readonly caching?: Caching;
}

/** A `fallback-page` stands in for something missing, which may be there tomorrow. */
export type Caching = "revalidate" | "immutable" | "fallback-page";

function cachingOf(visit: Visit, { path, read, original, reachedBy }: FileAnswer): Caching {
  const { site, request } = visit;
  const file = original?.path ?? path;
  if (reachedBy === "fallback") {
    const metadata = original ? original.metadata : read.object.httpMetadata;
    const type = mediaTypeOf(file, metadata?.contentType, site.settings.types);
    if (/^(?:text\/html|application\/xhtml\+xml)/i.test(type)) return "fallback-page";
  }
  // Where a rewrite leads can change, even if the file there cannot.
  const isImmutable =
    reachedBy === undefined &&
    [file, visit.path ?? file].every(
      (one) => site.router.isImmutable?.(nfc(one)) && guardsOf(site, one, request.url).length === 0,
    );
  return isImmutable ? "immutable" : "revalidate";
}

const preconditionFailed: Effect.Effect<never, Refusal> = Effect.fail({
  _tag: "PreconditionFailed",
});

export function replyTo(visit: Visit, answer: Answer): Effect.Effect<Reply, Refusal> {
  switch (answer._tag) {
    case "File":
      return fileReply(visit, answer);
    case "Listing":
      visit.vary.push("Accept");
      return listingReply(answer);
    case "Redirect":
      return Effect.succeed({
        status: answer.status,
        headers: { location: answer.location, "content-length": "0" },
      });
    case "Preflight": {
      const { cors } = visit.site.settings;
      return Effect.succeed({
        status: 204,
        headers: cors ? preflightHeaders(cors, visit.request) : {},
      });
    }
  }
}

function dispositionAsked(visit: Visit, path: string): string | undefined {
  if (visit.query === "" || !asksForDownload(visit.query)) return undefined;
  const name = lastSegment(path);
  // At "/app/?download" the query is the page's own business.
  const standsIn = /\.html?$/i.test(name) && name !== lastSegment(visit.path ?? "");
  return standsIn ? undefined : attachment(name);
}

function fileReply(visit: Visit, answer: FileAnswer): Effect.Effect<Reply, Refusal> {
  const { path, read, original } = answer;
  const { object, plan, bodies } = read;
  const { size } = object;
  if (plan._tag === "PreconditionFailed") return preconditionFailed;
  if (plan._tag === "Unsatisfiable") return Effect.fail({ _tag: "RangeNotSatisfiable", size });

  const metadata = (original ? original.metadata : object.httpMetadata) ?? {};
  const modified = object.modified ?? object.uploaded;
  const headers: HeaderMap = {
    etag: `"${object.etag}"`,
    // A release is dated by its publisher's clock, which may be fast.
    "last-modified": formatHttpDate(modified.getTime() > Date.now() ? new Date() : modified),
  };
  if (metadata.cacheControl) headers["cache-control"] = metadata.cacheControl;
  if (metadata.cacheExpiry) headers["expires"] = formatHttpDate(metadata.cacheExpiry);
  const caching = cachingOf(visit, answer);
  if (plan._tag === "NotModified") return Effect.succeed({ status: 304, headers, caching });

  headers["accept-ranges"] = "bytes";
  describeContent(headers, original?.path ?? path, metadata, visit.site.settings.types);
  if (original) headers["content-encoding"] = original.encoding;
  const disposition =
    dispositionAsked(visit, original?.path ?? path) ?? metadata.contentDisposition;
  if (disposition) headers["content-disposition"] = disposition;

  const { spans } = plan;
  const [span] = spans;
  // Tools differ on whether an encoded object's hash is that of its bytes or of their content.
  const file = {
    headers,
    caching,
    isStoredFile: original === undefined,
    sha256: headers["content-encoding"] ? undefined : sha256Of(object),
  };
  if (spans.length > 1)
    return Effect.succeed({ status: 206, parts: { object, spans, bodies }, ...file });
  const isPartial = plan._tag === "Partial" && span !== undefined;
  if (isPartial) headers["content-range"] = contentRange(span, size);
  headers["content-length"] = String(span?.length ?? 0);
  return Effect.succeed({ status: isPartial ? 206 : 200, body: bodies[0], ...file });
}

function listingReply({
  summary,
  isIncomplete,
  format,
  body,
  condition,
}: ListingAnswer): Effect.Effect<Reply, Refusal> {
  if (condition === "failed") return preconditionFailed;
  const headers: HeaderMap = { "cache-control": "no-cache" };
  if (!isIncomplete) headers["etag"] = `"${summary.etag}"`;
  if (condition === "not-modified") return Effect.succeed({ status: 304, headers });
  headers["content-type"] = summary.contentType;
  if (!isIncomplete) headers["content-length"] = String(summary.size);
  if (summary.after !== undefined)
    headers["link"] = `<${nextPageUrl(summary.after, format)}>; rel="next"`;
  return Effect.succeed({ status: 200, headers, body });
}
