import * as Effect from "effect/Effect";
import type { Guard } from "../../../domain/config/topics/auth.ts";
import { REVALIDATE } from "../../../domain/http/cache-control.ts";
import {
  setContentHeaders,
  asksForDownload,
  attachment,
} from "../../../domain/http/content-headers.ts";
import { preflightHeaders } from "../../../domain/http/cors.ts";
import type { HeaderMap } from "../../../domain/http/header-text.ts";
import { formatHttpDate } from "../../../domain/http/http-date.ts";
import type { RangeParts } from "../../../domain/http/multipart.ts";
import { lastSegment } from "../../../domain/http/path.ts";
import { contentRange } from "../../../domain/http/ranges.ts";
import type { Refusal } from "../../../domain/http/refusal.ts";
import { nextPageUrl } from "../../../domain/listing/listing.ts";
import { sha256Of } from "../../../domain/storage/file-facts.ts";
import type { Body } from "../../../support/streams.ts";
import type { RequestContext } from "../context.ts";
import type { Answer, FileAnswer, ListingAnswer, VerifierAnswer } from "../find/answer.ts";
import type { ParsedRequest } from "../request.ts";

/** A status, headers and a body, before header rules, CORS and privacy headers are applied. */
export interface Reply {
  readonly status: number;
  readonly headers: HeaderMap;
  readonly body?: Body | Uint8Array | undefined;
  /** In place of `body`, for several ranges. */
  readonly parts?: RangeParts;
  /** Set on the 200, 206 or 304 of a file. */
  readonly file?: FileAnswer;
  /** Set if no header rule may let a cache keep the response. */
  readonly mustRevalidate?: boolean | undefined;
  /** The hash of the whole file, in hex. */
  readonly sha256?: string | undefined;
  /** The `auth` rules that cover a stored error page, if that is the body. */
  readonly pageGuards?: ReadonlyArray<Guard>;
  /** Each is sent as a `Set-Cookie` header. */
  readonly cookies?: ReadonlyArray<string>;
  /** A `Content-Security-Policy` that no rule can change, since the site's might block a form. */
  readonly ownPolicy?: string | undefined;
  /** Such a reply is never cached, whatever the rule's `cache` says. */
  readonly isFromVerifier?: boolean;
  /** Nor is this one, since its content depends on the visitor. */
  readonly isPrivate?: boolean;
}

const preconditionFailed: Effect.Effect<never, Refusal> = Effect.fail({
  _tag: "PreconditionFailed",
});

export function replyTo(
  context: RequestContext,
  answer: Exclude<Answer, VerifierAnswer>,
): Effect.Effect<Reply, Refusal> {
  switch (answer._tag) {
    case "File":
      return fileReply(context, answer);
    case "Listing":
      return listingReply(answer);
    case "Generated":
      return Effect.succeed(answer);
    case "Redirect":
      return Effect.succeed({
        status: answer.status,
        headers: { location: answer.location, "content-length": "0" },
        mustRevalidate: answer.mustRevalidate,
      });
    case "Preflight": {
      const { cors } = context.site.settings;
      const headers = cors ? preflightHeaders(cors, context.request.raw) : {};
      return Effect.succeed({ status: 204, headers });
    }
  }
}

/** The `Content-Disposition` that `?download` asks for. */
function requestedDisposition(request: ParsedRequest, filePath: string): string | undefined {
  if (request.query === "" || !asksForDownload(request.query)) return undefined;
  const name = lastSegment(filePath);
  // At "/app/?download", the query is meant for the script of /app/index.html.
  const isPageAtOtherUrl = /\.html?$/i.test(name) && name !== lastSegment(request.path ?? "");
  return isPageAtOtherUrl ? undefined : attachment(name);
}

function fileReply(
  { site, request }: RequestContext,
  file: FileAnswer,
): Effect.Effect<Reply, Refusal> {
  const { original } = file;
  const { object, plan, bodies } = file.read;
  const { size } = object;
  if (plan._tag === "PreconditionFailed") return preconditionFailed;
  if (plan._tag === "Unsatisfiable") return Effect.fail({ _tag: "RangeNotSatisfiable", size });

  const path = original?.path ?? file.path;
  const metadata = (original ? original.metadata : object.httpMetadata) ?? {};
  const modified = object.modified ?? object.uploaded;
  const headers: HeaderMap = {
    etag: `"${object.etag}"`,
    // A release is dated by its publisher's clock, which may be fast.
    "last-modified": formatHttpDate(Math.min(modified.getTime(), Date.now())),
  };
  if (metadata.cacheControl) headers["cache-control"] = metadata.cacheControl;
  if (metadata.cacheExpiry) headers["expires"] = metadata.cacheExpiry.toUTCString();
  if (plan._tag === "NotModified") return Effect.succeed({ status: 304, headers, file });

  headers["accept-ranges"] = "bytes";
  setContentHeaders(headers, path, metadata, site.settings.types);
  if (original) headers["content-encoding"] = original.encoding;
  const disposition = requestedDisposition(request, path) ?? metadata.contentDisposition;
  if (disposition) headers["content-disposition"] = disposition;
  // Tools differ on whether an encoded object's hash is taken before or after it is decoded.
  const sha256 = headers["content-encoding"] ? undefined : sha256Of(object);

  const { spans } = plan;
  if (spans.length > 1)
    return Effect.succeed({ status: 206, headers, parts: { object, spans, bodies }, file, sha256 });
  const [span] = spans;
  const isPartial = plan._tag === "Partial" && span !== undefined;
  if (isPartial) headers["content-range"] = contentRange(span, size);
  headers["content-length"] = String(span?.length ?? 0);
  return Effect.succeed({ status: isPartial ? 206 : 200, headers, body: bodies[0], file, sha256 });
}

function listingReply(listing: ListingAnswer): Effect.Effect<Reply, Refusal> {
  const { summary, isIncomplete, format, body, precondition } = listing;
  if (precondition === "failed") return preconditionFailed;
  const headers: HeaderMap = { "cache-control": REVALIDATE };
  if (listing.variesByFetchMode) headers["vary"] = "Sec-Fetch-Mode";
  if (!isIncomplete) headers["etag"] = `"${summary.etag}"`;
  if (precondition === "not-modified") return Effect.succeed({ status: 304, headers });
  headers["content-type"] = summary.contentType;
  if (isIncomplete) return Effect.succeed({ status: 200, headers, body });
  headers["content-length"] = String(summary.size);
  if (summary.after !== undefined)
    headers["link"] = `<${nextPageUrl(summary.after, format)}>; rel="next"`;
  return Effect.succeed({ status: 200, headers, body });
}
