import { isRetryable } from "../../../support/errors.ts";
import { type HeaderMap, quoted } from "../../../domain/http/header-text.ts";
import type { ErrorDescription } from "../../../services/renderer.ts";
import type { NotLetIn } from "../../authorize.ts";
import { CLOSED_FILE } from "../../protected-files.ts";
import type { RequestContext, ServeFailure } from "../context.ts";
import { redirectToHttps } from "../route/redirects.ts";

export interface ErrorStatus extends ErrorDescription {
  /** The headers that the status requires, whichever page is sent with it. */
  readonly headers: HeaderMap;
}

const status = (
  code: number,
  title: string,
  headers: HeaderMap = {},
  detail?: string,
): ErrorStatus => ({
  status: code,
  title,
  detail,
  headers,
});

export const internalError: ErrorStatus = status(500, "Internal Server Error");

const verifierTitles: Readonly<Record<number, string>> = {
  400: "Bad Request",
  401: "Unauthorized",
  403: "Forbidden",
  404: "Not Found",
  413: "Content Too Large",
  415: "Unsupported Media Type",
  429: "Too Many Requests",
};

/** An error status that the AuthVerifier has chosen. */
export const verifierStatus = (code: number, headers?: HeaderMap): ErrorStatus =>
  status(code, verifierTitles[code] ?? "Not Available", headers);

function verdictStatus({ verdict, attempt }: NotLetIn): ErrorStatus {
  if (verdict === "forbidden") return verifierStatus(403);
  // The longest period that a rate-limiting binding can have.
  if (verdict === "throttled") return verifierStatus(429, { "retry-after": "60" });
  return verifierStatus(401, {
    "www-authenticate": `Basic realm=${quoted(attempt.guard.realm)}, charset="UTF-8"`,
  });
}

/** The one place where a failure becomes a status. */
export function statusOf(failure: ServeFailure, { site, request }: RequestContext): ErrorStatus {
  switch (failure._tag) {
    case "BadRequest":
      return status(400, "Bad Request", {}, failure.detail);
    case "NotLetIn":
      return verdictStatus(failure);
    case "HttpsRequired":
      return status(308, "Permanent Redirect", { location: redirectToHttps(request.url).location });
    case "NotFound":
      return status(404, "Not Found");
    case "MethodNotAllowed":
      return status(405, "Method Not Allowed", {
        allow: site.settings.cors ? "GET, HEAD, OPTIONS" : "GET, HEAD",
      });
    case "PreconditionFailed":
      return status(412, "Precondition Failed");
    case "RangeNotSatisfiable":
      return status(416, "Range Not Satisfiable", { "content-range": `bytes */${failure.size}` });
    case "StatusFromRule":
      return status(failure.status, failure.status === 404 ? "Not Found" : "Not Available");
    case "StorageError":
      if (failure.cause === CLOSED_FILE) return verifierStatus(403);
      return isRetryable(failure)
        ? status(503, "Service Unavailable", { "retry-after": "5" })
        : internalError;
    case "VerifierError":
      return internalError;
  }
}
