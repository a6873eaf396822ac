import { type Glob, matchGlob, parseGlob } from "./glob.ts";
import type { Params } from "./pattern.ts";

export interface HostRule {
  /** Without one, the rule is for every host. */
  readonly host?: Glob | undefined;
}

/** "example.com." names the same host, and must not get past its rules. */
const withoutRootDot = (name: string): string => name.replace(/(?<!\.)\.+$/, "");

export const parseHost = (text: string | null | undefined): Glob | undefined =>
  text
    ? parseGlob(withoutRootDot(text)).map((part, index) => (index % 2 ? part : part.toLowerCase()))
    : undefined;

// One request asks many times.
let lastUrl = "";
let lastName = "";

/** What a rule's host captures from the request's. Undefined if it is for another, or no URL is known. */
export function matchHost({ host }: HostRule, url: string | undefined): Params | undefined {
  if (host === undefined || url === undefined) return undefined;
  if (url !== lastUrl) {
    lastName = withoutRootDot(new URL(url).hostname);
    lastUrl = url;
  }
  return matchGlob(host, lastName, ".");
}

export const isForHost = (rule: HostRule, url: string | undefined): boolean =>
  rule.host === undefined || matchHost(rule, url) !== undefined;

export const withHost = (params: Params, fromHost: Params | undefined): Params =>
  fromHost ? Object.assign(Object.create(null), params, fromHost) : params;
