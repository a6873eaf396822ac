import { addVary, type HeaderMap } from "./header-text.ts";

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

export const preflightHeaders = ({ maxAge }: CorsSettings): HeaderMap => ({
  "access-control-allow-methods": "GET, HEAD",
  "access-control-allow-headers": allowedHeaders,
  ...(maxAge !== undefined && { "access-control-max-age": String(maxAge) }),
});

export function applyCors(headers: HeaderMap, cors: CorsSettings, request: Request): void {
  let allowed: string | null = "*";
  if (cors.origins !== "*") {
    addVary(headers, "Origin");
    allowed = request.headers.get("origin");
    if (allowed === null || !cors.origins.includes(allowed)) return;
  }
  const alsoExposed = headers["access-control-expose-headers"];
  headers["access-control-allow-origin"] = allowed;
  headers["access-control-expose-headers"] =
    exposedHeaders + (alsoExposed ? `, ${alsoExposed}` : "");
  if (cors.credentials) headers["access-control-allow-credentials"] = "true";
}
