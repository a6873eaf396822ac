import { type BadRequest, badRequest } from "./refusal.ts";
import { encodeComponent, nfc } from "../../support/text.ts";

export interface RequestTarget {
  /** Still percent-encoded. */
  readonly pathname: string;
  /** Without its `?`. */
  readonly query: string;
}

const dotSegment = /(?:^|\/)\.\.?(?:\/|$)/;
const needsDecoding = /[%\0]|\/[./]|^\./;
const needsUrlParser = /[^\w/~.%+=,@-]|\/\.|%2e/i;

/** `new URL` costs more than the rest of routing, so plain URLs are split without it. */
export function splitUrl(url: string): RequestTarget {
  const start = url.indexOf("/", url.indexOf("//") + 2);
  const pathname = url.slice(start);
  if (start !== -1 && !needsUrlParser.test(pathname)) return { pathname, query: "" };
  const parsed = new URL(url);
  return { pathname: parsed.pathname, query: parsed.search.slice(1) };
}

export const collapseSlashes = (path: string): string =>
  path.includes("//") ? path.replace(/\/+/g, "/") : path;

export const hasDotSegment = (path: string): boolean => dotSegment.test(path);

/** The checks on a decoded path, whether it was requested or is a rule's result. */
export function checkPath(path: string): string | BadRequest {
  if (path.includes("\0")) return badRequest("The path holds a NUL character.");
  if (hasDotSegment(path)) return badRequest('The path holds a "." or ".." segment.');
  return collapseSlashes(path);
}

export function decodePath(pathname: string): string | BadRequest {
  if (!needsDecoding.test(pathname)) return pathname;
  try {
    return checkPath(decodeURIComponent(pathname));
  } catch {
    return badRequest("The path holds a percent-escape that is malformed or not UTF-8.");
  }
}

export const encodePath = (path: string): string => encodeComponent(path).replaceAll("%2F", "/");

/** The URL path for `path` as people write it, with only those characters escaped that must be. */
export const usualSpellingOf = (path: string): string =>
  encodePath(path).replace(/%(?:2[46BC]|3[ABD]|40|5[BD]|7C)/g, decodeURIComponent);

const sentRequests = /* @__PURE__ */ new WeakMap<Request, Request>();

/** The request that the visitor sent, of which `request` may be a copy by `atUsualUrl`. */
export const sentRequestOf = (request: Request): Request => sentRequests.get(request) ?? request;

/**
 * The request as it would be for `path` itself. A user's check may decide by the URL, and must
 * not be led astray by another spelling, a rewrite or an index file.
 */
export function atUsualUrl(request: Request, path: string): Request {
  const pathname = usualSpellingOf(path);
  if (splitUrl(request.url).pathname === pathname) return request;
  const { method, headers, cf } = request as Request & { readonly cf?: unknown };
  const url = Object.assign(new URL(request.url), { pathname });
  const copy = new Request(url, { method, headers, cf } as RequestInit);
  sentRequests.set(copy, sentRequestOf(request));
  return copy;
}

/**
 * Whether a URL's path is what `encodePath` gives for `path`, but for punctuation such as `@` and
 * `+`, which links and browsers leave unescaped.
 */
export const isUsualSpelling = (pathname: string, path: string): boolean =>
  pathname.replace(/[$&+,:;=@[\]^|]/g, encodeComponent) === encodePath(path);

/** The path below `basePath`: empty for `basePath` itself, undefined outside it. */
export function stripBasePath(path: string, basePath: string): string | undefined {
  if (basePath === "") return path;
  // Counted in segments, since the request may spell the base in another Unicode form.
  const head = path.split("/", basePath.split("/").length).join("/");
  return nfc(head) === basePath ? path.slice(head.length) : undefined;
}

export const lastSegment = (path: string): string => path.slice(path.lastIndexOf("/") + 1);

/**
 * The extension of the last segment, with its dot, or "" if it has none. A trailing slash is
 * ignored.
 */
export function extensionOf(path: string): string {
  const end = path[path.length - 1] === "/" ? path.length - 1 : path.length;
  for (let at = end - 1; at >= 0 && path[at] !== "/"; at--) {
    if (path[at] === ".") return path.slice(at, end);
  }
  return "";
}

/** Whether a URL can have this name as a segment of its path. */
export const isAddressable = (name: string): boolean =>
  name !== "" && name !== "." && name !== ".." && !name.includes("\0");

/** Every prefix of `key` that ends in a slash, shortest first, from `root` on. */
export function ancestorPrefixes(key: string, root: string): Array<string> {
  const prefixes = [root];
  for (let at = key.indexOf("/", root.length); at !== -1; at = key.indexOf("/", at + 1)) {
    prefixes.push(key.slice(0, at + 1));
  }
  return prefixes;
}
