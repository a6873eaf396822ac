import { memoize } from "../../support/bounded-cache.ts";
import { type Glob, matchGlob, parseGlob } from "./glob.ts";
import type { Params } from "./pattern.ts";

export interface HostRule {
  /** A rule without a host applies to every host. */
  readonly host?: Glob | undefined;
}

/** "example.com." is the same host as "example.com", and must meet the same rules. */
const withoutRootDot = (name: string): string => name.replace(/(?<!\.)\.+$/, "");

export const parseHost = (text: string | null | undefined): Glob | undefined =>
  text
    ? parseGlob(withoutRootDot(text)).map((part, index) => (index % 2 ? part : part.toLowerCase()))
    : undefined;

/** Every rule with a `host` asks about the same URL, and parsing it takes longer than matching. */
const cachedHostName = /* @__PURE__ */ memoize(
  (url: string) => withoutRootDot(new URL(url).hostname),
  1,
);

/**
 * The parameters that a rule's `host` captures from the URL's host name. Undefined if the two do not
 * match, or if there is no `host`.
 */
export function matchHost({ host }: HostRule, url: string): Params | undefined {
  if (host === undefined) return undefined;
  return matchGlob(host, cachedHostName(url), ".");
}

export const isForHost = (rule: HostRule, url: string): boolean =>
  rule.host === undefined || matchHost(rule, url) !== undefined;

/** The path's parameters together with the host's. */
export const withHost = (params: Params, fromHost: Params | undefined): Params =>
  fromHost ? Object.assign(Object.create(null), params, fromHost) : params;

export const isOnWorkersDev = (url: string): boolean =>
  cachedHostName(url).endsWith(".workers.dev");

/** The part of the URL's host that `:channel` matches. Undefined if the host is not a preview's. */
export function previewOf(url: string, previewHost: string): string | undefined {
  const [before = "", after = ""] = previewHost.split(":channel");
  const host = cachedHostName(url);
  return host.startsWith(before) && host.endsWith(after)
    ? host.slice(before.length, -after.length)
    : undefined;
}
