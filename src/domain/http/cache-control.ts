import type { HeaderMap } from "./header-text.ts";
import { parseHttpDate } from "./http-date.ts";

/** A browser may keep the response, but must ask whether it is still current before each use. */
export const REVALIDATE = "no-cache";
export const IMMUTABLE = "public, max-age=31536000, immutable";

/** These headers outrank `Cache-Control` in a CDN. */
export const cdnCachingHeaders = [
  "cdn-cache-control",
  "cloudflare-cdn-cache-control",
  "surrogate-control",
];

const DAY_SECONDS = 24 * 3600;

const allowsOverADay = (directives: string): boolean =>
  /\bimmutable\b/i.test(directives) ||
  [...directives.matchAll(/\b(?:max-age|s-maxage)\s*=\s*"?(\d+)/gi)].some(
    ([, seconds]) => Number(seconds) > DAY_SECONDS,
  );

/** Replaces each header that would let a cache keep the response for over a day. */
export function limitCachingToADay(headers: HeaderMap): void {
  for (const name of ["cache-control", ...cdnCachingHeaders]) {
    if (allowsOverADay(headers[name] ?? "")) headers[name] = REVALIDATE;
  }
  const expires = parseHttpDate(headers["expires"] ?? "");
  if (expires !== undefined && expires - Date.now() / 1000 > DAY_SECONDS) {
    delete headers["expires"];
    headers["cache-control"] ??= REVALIDATE;
  }
}

/** Makes every cache ask before each use. A `no-store` is stricter still, and stays. */
export function requireRevalidation(headers: HeaderMap): void {
  for (const name of [...cdnCachingHeaders, "expires"]) delete headers[name];
  if (!/\bno-store\b/i.test(headers["cache-control"] ?? "")) headers["cache-control"] = REVALIDATE;
}

export function forbidCaching(headers: HeaderMap, isPrivate: boolean): void {
  for (const name of [...cdnCachingHeaders, "expires"]) delete headers[name];
  headers["cache-control"] = isPrivate ? "private, no-store" : "no-store";
  if (isPrivate) Object.assign(headers, { pragma: "no-cache", expires: "0" });
}

/** Lets only the visitor's own browser keep the response, for as long as the headers say. */
export function forbidSharedCaching(headers: HeaderMap): void {
  for (const name of cdnCachingHeaders) delete headers[name];
  const kept = (headers["cache-control"] ?? "")
    .split(",")
    .map((directive) => directive.trim())
    .filter((directive) => !/^(?:$|public|private|s-maxage)/i.test(directive));
  headers["cache-control"] = ["private", ...kept].join(", ");
}
