// Which of the paths that a request touches its signed link is for. The AuthVerifier checks the rest.
import { readQueryLink, type SignedLink } from "../../../domain/credentials/signed-link.ts";
import { matchHost, parseHost } from "../../../domain/rules/host.ts";
import type { Site } from "../../../services/site.ts";
import { nfc } from "../../../support/text.ts";
import type { SiteRules } from "../../access.ts";
import type { LinkFor } from "../../authorize.ts";
import type { ParsedRequest } from "../request.ts";
import { fallbackTargets, firstTarget } from "../route/rewrites.ts";

/** The paths to which the rules lead a request for `path`: first of all, and then as fallbacks. */
export function targetsOf(site: SiteRules, path: string, url: string): Array<string> {
  const first = firstTarget(site, path, url).path;
  if (typeof first !== "string") return [];
  const fallbacks = fallbackTargets(site, path, first, url).map((target) => target.path);
  return [first, ...fallbacks].filter((target) => typeof target === "string").map(nfc);
}

/** Whether the request's host has a say in which file lies at a path that the request touches. */
function chosenByHost(site: Site, requested: string, url: string): (path: string) => boolean {
  if (matchHost({ host: parseHost(site.settings.releases?.previewHost) }, url)) return () => true;
  // A Router does not tell which of its rewrites go by the host, so it is asked about another host too.
  const otherUrl = Object.assign(new URL(url), { hostname: "other.invalid" }).href;
  const [first = requested, ...fallbacks] = targetsOf(site, requested, url);
  const [firstElsewhere, ...fallbacksElsewhere] = targetsOf(site, requested, otherUrl);
  if (first !== firstElsewhere) return () => true;
  const byHost = fallbacks.filter((target) => !fallbacksElsewhere.includes(target));
  // A target is also the start of the path of its index file, its page and its compressed copy.
  const stems = byHost.map((target) => target.replace(/\/$/, ""));
  return (path) => path !== first && stems.some((stem) => path.startsWith(stem));
}

/**
 * A link to one path is for all that its request touches, such as a rewrite's target or an index
 * file. Undefined if the request has no link.
 */
export function linkScopeOf(site: Site, { url, path }: ParsedRequest): LinkFor | undefined {
  const { folderLink } = site;
  const link = folderLink?.link ?? readQueryLink(url);
  if (link === undefined || path === undefined) return undefined;
  const boundLink: SignedLink = { ...link, needsHost: true };
  const isChosenByHost = chosenByHost(site, path, url);
  return (touched) => {
    if (folderLink && !folderLink.covers(touched)) return undefined;
    return isChosenByHost(touched) ? boundLink : link;
  };
}
