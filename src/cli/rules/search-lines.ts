import * as Effect from "effect/Effect";
import { isRedirect } from "../../domain/http/status.ts";
import { isCompressedAlready } from "../../domain/http/media-type.ts";
import { encodePath } from "../../domain/http/path.ts";
import { indexPaths, isServable, keyOf, type SiteRules } from "../../programs/access.ts";
import { type Candidate, candidatesOf, siblingsOf } from "../../programs/serve/route/lookups.ts";
import { errorPagePaths } from "../../programs/serve/route/error-pages.ts";
import { redirectByRule } from "../../programs/serve/route/redirects.ts";
import { firstTarget, laterTargets, type Target } from "../../programs/serve/route/rewrites.ts";
import type { Visit } from "../../programs/serve/request.ts";
import type { Redirection } from "../../services/router.ts";
import { guardNames, matching, placeOf, show, whyUnservable } from "./rule-names.ts";

interface Lookup {
  readonly kind: "object" | "prefix";
  readonly path: string;
  readonly note?: string;
}

function lookupsOf(
  site: SiteRules,
  { filesOnly }: Target,
  { kind, path, move }: Candidate,
): Array<Lookup> {
  const { basePath, listings, precompressed } = site.settings;
  const toSlash = "redirects to that folder";
  if (move) return [{ kind: "object", path, note: `307 to ${encodePath(basePath + move.to)}` }];
  if (kind === "listing") return [{ kind: "prefix", path, note: "its listing" }];
  if (kind === "slash") {
    return listings && !filesOnly
      ? [{ kind: "prefix", path, note: toSlash }]
      : indexPaths(site, path).map((index) => ({ kind: "object", path: index, note: toSlash }));
  }
  const file: Lookup = { kind: "object", path };
  const siblings = siblingsOf(site, path, precompressed).map((sibling): Lookup => ({
    kind: "object",
    path: sibling.path,
    note: `if the client accepts ${sibling.encoding}`,
  }));
  return isCompressedAlready(path) ? [file, ...siblings] : [...siblings, file];
}

export const redirectLine = (visit: Visit, redirection: Redirection): string =>
  Effect.runSync(
    Effect.match(redirectByRule(visit, redirection), {
      onSuccess: ({ status, location }) => `${status} to ${location}`,
      onFailure: ({ detail }) => `400. ${detail}`,
    }),
  );

/** `from` is the path that the target's rule matched. */
function originOf(visit: Visit, { via, detour }: Target, from: string): string | undefined {
  if (via === "request") return "the path itself";
  if (via === "detour") return detour && placeOf(detour);
  if (via !== "spa") return matching(visit, via, from)[0];
  return visit.site.settings.spaForAnyAccept
    ? "spa, if the path has no known extension or the client accepts text/html"
    : "spa, if the client accepts text/html";
}

/** Whether it answers whatever the bucket holds. */
const isFinal = ({ path, detour }: Target): boolean =>
  typeof path !== "string" || (detour !== undefined && detour.status !== 200);

function targetLines(visit: Visit, target: Target, from: string): Array<string> {
  const { via, path, detour } = target;
  const { site } = visit;
  const origin = originOf(visit, target, from);
  if (detour && isRedirect(detour)) return [`${origin}: ${redirectLine(visit, detour)}`];
  if (typeof path !== "string") return [`${origin}: 400. ${path.detail}`];
  if (detour && detour.status >= 400) return [`${origin}: ${detour.status}, with the page ${path}`];
  if (!isServable(site, path)) return [`${origin}: skips ${path}, ${whyUnservable(visit, path)}`];
  const passed = guardNames(visit, visit.path ?? "");
  const lookups = candidatesOf(visit, target, path).flatMap((one) => lookupsOf(site, target, one));
  return [
    via === "request" ? origin + ":" : `${origin}, as ${path || "/"}:`,
    ...lookups.map((lookup) => {
      const guards = new Set([...guardNames(visit, path), ...guardNames(visit, lookup.path)]);
      const further = [...guards].filter((guard) => !passed.includes(guard));
      const notes = [lookup.note, ...further.map((guard) => `needs ${guard}`)].filter(Boolean);
      const aside = notes.length > 0 ? ` (${notes.join("; ")})` : "";
      return `  ${lookup.kind} ${show(keyOf(site, lookup.path))}${aside}`;
    }),
  ];
}

export function notFoundLine(visit: Visit): string {
  const page = visit.site.settings.errors.get(404);
  const keys = (page ? errorPagePaths(visit, page) : []).map((path) =>
    show(keyOf(visit.site, path)),
  );
  return keys.length > 0 ? `404, with the page ${keys.join(", or else ")}` : "404";
}

/** What is looked for in the bucket, in order. */
export function searchLines(visit: Visit, path: string): Array<string> {
  const { site, request } = visit;
  const first = firstTarget(site, path, request.url);
  const lines = targetLines(visit, first, path);
  if (typeof first.path !== "string" || isFinal(first)) return lines;
  for (const target of laterTargets(site, first.path, request.url, path)) {
    lines.push(...targetLines(visit, target, first.path));
    if (isFinal(target)) return lines;
  }
  return [...lines, `otherwise ${notFoundLine(visit)}`];
}
