import type { RewritePhase } from "../../domain/config/topics/routes.ts";
import { type Encoding, siblingSuffix } from "../../domain/http/negotiation.ts";
import { decodePath } from "../../domain/http/path.ts";
import type { BadRequest } from "../../domain/http/refusal.ts";
import { nfc } from "../../support/text.ts";
import { indexPaths, isServable, type SiteRules } from "../access.ts";

/** A path to look for in the bucket, and how the request came to it. */
export interface Target {
  readonly via: "request" | RewritePhase | "spa";
  readonly path: string | BadRequest;
}

/** One way in which the bucket may answer for a target. */
export interface Candidate {
  /** `slash` is a redirect to the URL with a trailing slash, if that directory has a page. */
  readonly kind: "file" | "listing" | "slash";
  readonly path: string;
}

export interface Sibling {
  readonly encoding: Encoding;
  readonly path: string;
}

export function firstTarget({ router }: SiteRules, path: string): Target {
  const rewritten = router.rewrite("beforeFiles", nfc(path));
  return rewritten === undefined
    ? { via: "request", path }
    : { via: "beforeFiles", path: decodePath(rewritten) };
}

/** What to try, in order, when the bucket has nothing for `path`, the first target. */
export function laterTargets({ router, settings }: SiteRules, path: string): Array<Target> {
  const targets: Array<Target> = [];
  for (const via of ["afterFiles", "fallback"] as const) {
    const rewritten = router.rewrite(via, nfc(path));
    if (rewritten !== undefined) targets.push({ via, path: decodePath(rewritten) });
  }
  if (settings.spa !== undefined) targets.push({ via: "spa", path: settings.spa });
  return targets;
}

/**
 * The candidates of a target that `isServable`, in order. A listing's links are relative, so it is
 * only served at a URL that `hasSlash`; a rewrite can make that differ from the target.
 */
export function candidatesFor(site: SiteRules, path: string, hasSlash: boolean): Array<Candidate> {
  if (path === "") {
    if (!isServable(site, "/")) return [];
    return hasSlash ? directoryCandidates(site, "/", hasSlash) : [{ kind: "slash", path: "/" }];
  }
  if (path.endsWith("/")) return directoryCandidates(site, path, hasSlash);
  const candidates: Array<Candidate> = [{ kind: "file", path }];
  if (site.settings.cleanUrls && isServable(site, `${path}.html`)) {
    candidates.push({ kind: "file", path: `${path}.html` });
  }
  const directory = `${path}/`;
  if (!isServable(site, directory)) return candidates;
  if (hasSlash) candidates.push(...directoryCandidates(site, directory, hasSlash));
  else candidates.push({ kind: "slash", path: directory });
  return candidates;
}

function directoryCandidates(site: SiteRules, path: string, hasSlash: boolean): Array<Candidate> {
  const candidates = indexPaths(site, path).map((index): Candidate => ({
    kind: "file",
    path: index,
  }));
  if (site.settings.listings) candidates.push({ kind: hasSlash ? "listing" : "slash", path });
  return candidates;
}

/** The compressed copies that may stand in for a file, best first. */
export const siblingsOf = (
  site: SiteRules,
  path: string,
  encodings: ReadonlyArray<Encoding>,
): Array<Sibling> =>
  encodings
    .map((encoding) => ({ encoding, path: path + siblingSuffix[encoding] }))
    .filter((sibling) => isServable(site, sibling.path));
