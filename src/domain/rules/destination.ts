import { parse, type Token } from "path-to-regexp";
import { encodePath } from "../http/path.ts";
import { limits } from "../limits.ts";
import { withHost } from "./host.ts";
import type { Params, Pattern } from "./pattern.ts";
import { memoize } from "../../support/bounded-cache.ts";
import { encodeComponent } from "../../support/text.ts";

/** A rule's parsed `destination`. */
export interface Destination {
  /** Scheme, host and port; empty for a local destination. An origin has no parameters. */
  readonly origin: string;
  readonly path: ReadonlyArray<Token>;
  readonly query: ReadonlyArray<Token>;
  readonly fragment: ReadonlyArray<Token>;
}

/** A destination with its parameters filled in. Every part is percent-encoded. */
export interface UrlParts {
  readonly origin: string;
  /** Empty for the root without its slash. */
  readonly path: string;
  readonly query: string;
  readonly fragment: string;
}

const urlParts = /^((?:[a-z][a-z\d+.-]*\\?:)?\/\/[^/?#{]*)?([^?#]*)\??([^#]*)#?(.*)$/is;
/** Characters that path-to-regexp reserves, but that are plain text in a URL. */
const literalInUrls = /\\.|[()[\]+?!]|[:*](?![$_"\p{ID_Start}])/gsu;
const plainText = /^[\w./=&~-]+$/;
const unsafeInUrls = /%(?![\da-f]{2})|[^\w!$&'()*+,./:;=?@[\]~%-]+/gi;

/**
 * Throws path-to-regexp's error for a malformed destination. The config check and the settings both
 * parse each destination, so the results are cached to shorten start-up.
 */
export const parseDestination: (text: string) => Destination = /* @__PURE__ */ memoize((text) => {
  const [, origin = "", path = "", query = "", fragment = ""] =
    urlParts.exec(text.replaceAll("\\?", "?")) ?? [];
  return {
    origin: origin.replaceAll("\\:", ":"),
    path: tokenize(path),
    query: tokenize(query),
    fragment: tokenize(fragment),
  };
}, limits.rules);

function tokenize(text: string): Array<Token> {
  if (text === "") return [];
  if (plainText.test(text)) return [{ type: "text", value: text }];
  const escaped = text.replace(literalInUrls, (found) => (found.length > 1 ? found : `\\${found}`));
  return parse(escaped, { encodePath: (literal) => literal.replace(unsafeInUrls, encodeComponent) })
    .tokens;
}

export function fillDestination(
  destination: Destination,
  pattern: Pattern,
  requestedPath: string,
  fromHost?: Params,
): UrlParts {
  const params = withHost(pattern.capture(requestedPath), fromHost);
  const { origin, path, query, fragment } = destination;
  const filled =
    typeof pattern.source === "string" && !pattern.source.endsWith("/")
      ? fillKeepingSlash(path, params, requestedPath.endsWith("/"))
      : fill(path, params, encodePath);
  return {
    origin: origin.includes("://") ? new URL(origin).href.replace(/\/$/, "") : origin,
    path: filled === "" || filled.startsWith("/") ? filled : `/${filled}`,
    query: fill(query, params, encodeComponent),
    fragment: fill(fragment, params, encodeComponent),
  };
}

/**
 * A pattern matches a path with or without a trailing slash, but only a wildcard captures that
 * slash. So the slash is taken off every parameter, and added back to a destination that ends in a
 * parameter if the request had one.
 */
function fillKeepingSlash(tokens: ReadonlyArray<Token>, params: Params, hasSlash: boolean): string {
  const filled = fill(tokens, params, (value) => encodePath(value.replace(/\/$/, "")));
  if (!endsInParameter(tokens)) return filled;
  return filled.replace(/\/$/, "") + (hasSlash ? "/" : "");
}

function endsInParameter(tokens: ReadonlyArray<Token>): boolean {
  const last = tokens.at(-1);
  if (last === undefined || last.type === "text") return false;
  return last.type !== "group" || endsInParameter(last.tokens);
}

function fill(
  tokens: ReadonlyArray<Token>,
  params: Params,
  encode: (value: string) => string,
): string {
  let filled = "";
  let followsEmpty = false;
  for (const token of tokens) {
    let piece = "";
    if (token.type === "text") piece = token.value;
    else if (token.type !== "group") piece = encode(params[token.name] ?? "");
    else if (hasAllParameters(token.tokens, params)) piece = fill(token.tokens, params, encode);
    // An empty parameter must not leave two slashes in a row.
    filled += followsEmpty && filled.endsWith("/") ? piece.replace(/^\//, "") : piece;
    followsEmpty = piece === "";
  }
  return filled;
}

const hasAllParameters = (group: ReadonlyArray<Token>, params: Params): boolean =>
  group.every((token) => !("name" in token) || Boolean(params[token.name]));
