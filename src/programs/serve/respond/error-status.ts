import { isRetryable } from "../../../support/errors.ts";
import { type HeaderMap, quoted } from "../../../domain/http/header-text.ts";
import type { ErrorDescription } from "../../../services/renderer.ts";
import type { ServeFailure } from "../context.ts";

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

/** The one place where a failure becomes a status. */
export function statusOf(failure: ServeFailure, allowsPreflight: boolean): ErrorStatus {
  switch (failure._tag) {
    case "BadRequest":
      return status(400, "Bad Request", {}, failure.detail);
    case "Unauthorized":
      return status(401, "Unauthorized", {
        "www-authenticate": `Basic realm=${quoted(failure.realm)}, charset="UTF-8"`,
      });
    case "Forbidden":
      return status(403, "Forbidden");
    case "NotFound":
      return status(404, "Not Found");
    case "MethodNotAllowed":
      return status(405, "Method Not Allowed", {
        allow: allowsPreflight ? "GET, HEAD, OPTIONS" : "GET, HEAD",
      });
    case "PreconditionFailed":
      return status(412, "Precondition Failed");
    case "RangeNotSatisfiable":
      return status(416, "Range Not Satisfiable", { "content-range": `bytes */${failure.size}` });
    case "TooManyRequests":
      // The longest period that a rate-limiting binding can have.
      return status(429, "Too Many Requests", { "retry-after": "60" });
    case "StatusFromRule":
      return status(failure.status, failure.status === 404 ? "Not Found" : "Not Available");
    case "StorageError":
      return isRetryable(failure)
        ? status(503, "Service Unavailable", { "retry-after": "5" })
        : internalError;
    case "VerifierError":
      return internalError;
  }
}
