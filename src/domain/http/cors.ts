import { addVary, type HeaderMap, isHeaderName } from "./header-text.ts";

export interface CorsSettings {
  readonly origins: "*" | ReadonlyArray<string>;
  readonly credentials: boolean;
  readonly maxAge: number | undefined;
}

const allowedHeaders =
  "Authorization, Range, If-Range, If-Match, If-None-Match, If-Modified-Since, " +
  "If-Unmodified-Since, Cache-Control, Pragma";
const exposedHeaders = "Content-Range, Content-Length, ETag, Accept-Ranges, Link";

export const isPreflight = ({ method, headers }: Request): boolean =>
  method === "OPTIONS" && headers.has("origin") && headers.has("access-control-request-method");

const isAllowed = ({ origins }: CorsSettings, { headers }: Request): boolean =>
  origins === "*" || origins.includes(headers.get("origin") ?? "");

/** The server only reads, so no request header can do harm: an allowed origin may send any. */
export function preflightHeaders(cors: CorsSettings, request: Request): HeaderMap {
  const asked = isAllowed(cors, request)
    ? request.headers.get("access-control-request-headers")
    : null;
  const known = allowedHeaders.toLowerCase().split(", ");
  const others = (asked?.toLowerCase().split(",") ?? [])
    .map((name) => name.trim())
    .filter((name) => isHeaderName(name) && !known.includes(name));
  return {
    "access-control-allow-methods": "GET, HEAD",
    "access-control-allow-headers": [allowedHeaders, ...others].join(", "),
    vary: "Access-Control-Request-Headers",
    ...(cors.maxAge !== undefined && { "access-control-max-age": String(cors.maxAge) }),
  };
}

/** Keeps the origin and credentials that a header rule has put into `headers`. */
export function applyCors(headers: HeaderMap, cors: CorsSettings, request: Request): void {
  if (cors.origins !== "*") addVary(headers, "Origin");
  if (!isAllowed(cors, request)) return;
  const allowed = cors.origins === "*" ? "*" : (request.headers.get("origin") ?? "");
  const alsoExposed = [
    headers["repr-digest"] && "Repr-Digest",
    headers["content-disposition"] && "Content-Disposition",
    headers["access-control-expose-headers"],
  ].filter(Boolean);
  headers["access-control-allow-origin"] ??= allowed;
  headers["access-control-expose-headers"] = [exposedHeaders, ...alsoExposed].join(", ");
  if (cors.credentials) headers["access-control-allow-credentials"] ??= "true";
}
