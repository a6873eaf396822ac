import { decodePath, stripBasePath, splitUrl } from "../../domain/http/path.ts";
import type { BadRequest } from "../../domain/http/refusal.ts";
import { limits } from "../../domain/limits.ts";
import { fitsBytes } from "../../support/text.ts";

/** A request with its URL taken apart. */
export interface ParsedRequest {
  readonly raw: Request;
  readonly method: string;
  readonly url: string;
  /** Without its `?`. */
  readonly query: string;
  /** Whether the URL ends in a slash, which is what a page's relative links depend on. */
  readonly hasSlash: boolean;
  /**
   * The path that rules see: decoded, and below `basePath`. It is empty for `basePath` itself, and
   * stays encoded if it is `malformed`. No rule applies to a path outside `basePath`, or to one that
   * is too long to be a key and so would be slow to match: for those it is undefined.
   */
  readonly path: string | undefined;
  readonly isOutsideBasePath: boolean;
  readonly malformed: BadRequest | undefined;
}

export function parseRequest(raw: Request, basePath: string): ParsedRequest {
  const { method, url } = raw;
  const { pathname, query } = splitUrl(url);
  const decoded = decodePath(pathname);
  const path = stripBasePath(typeof decoded === "string" ? decoded : pathname, basePath);
  return {
    raw,
    method,
    url,
    query,
    hasSlash: pathname.endsWith("/"),
    path: path !== undefined && fitsBytes(path.slice(1), limits.keyBytes) ? path : undefined,
    isOutsideBasePath: path === undefined,
    malformed: typeof decoded === "string" ? undefined : decoded,
  };
}
