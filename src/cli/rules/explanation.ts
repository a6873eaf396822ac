import * as Effect from "effect/Effect";
import type { SiteSettings } from "../../domain/config/settings.ts";
import { indexPatterns } from "../../domain/rules/pattern-index.ts";
import { nfc } from "../../support/text.ts";
import { rulesRouterLayer } from "../../layers/router/rules-router.ts";
import {
  guardsOf,
  indexPaths,
  isHidden,
  isServable,
  keyOf,
  type SiteRules,
} from "../../programs/access.ts";
import { type Candidate, candidatesOf, siblingsOf } from "../../programs/serve/candidates.ts";
import { firstTarget, laterTargets, type Target } from "../../programs/serve/targets.ts";
import { redirectByRule, redirectToSlash } from "../../programs/serve/redirects.ts";
import { Visit } from "../../programs/serve/visit.ts";
import { Router } from "../../services/router.ts";
import { Settings } from "../../services/settings.ts";
import type { Site } from "../../services/site.ts";
import { namedRules, type RuleList } from "./named-rules.ts";

const show = JSON.stringify;

const section = (title: string, lines: ReadonlyArray<string>): Array<string> =>
  lines.length === 0 ? [] : ["", title, ...lines.map((line) => `  ${line}`)];

/** The Router says what happens. This finds the rules behind it, to name them. */
function matching({ settings }: SiteRules, list: RuleList, path: string): Array<string> {
  return indexPatterns(namedRules(settings.rules)[list])
    .all(nfc(path))
    .map((rule) => `${rule.name} ${show(rule.pattern.source)}`);
}

const guardNames = (site: SiteRules, path: string): Array<string> =>
  [...new Set(guardsOf(site, path))].map((guard) => {
    const index = site.settings.rules.auth.findIndex((rule) => rule === guard);
    return `auth[${index}] ${show(guard.source)}`;
  });

function whyUnservable(site: SiteRules, path: string): string {
  const [denial] = matching(site, "denied", path);
  if (denial !== undefined) return `denied by ${denial}`;
  return nfc(keyOf(site, path)).startsWith(site.settings.internalPrefix)
    ? "under the internal prefix"
    : "too long for a key, or a compressed copy of a denied file";
}

function accessRules(site: SiteRules, path: string): Array<string> {
  const [hiding] = matching(site, "hidden", path);
  const [keeping] = matching(site, "edgeCache", path);
  const guards = guardNames(site, path);
  const ttl = guards.length === 0 ? site.router.edgeTtl(nfc(path)) : undefined;
  return [
    ...guards.map((guard) => `${guard}: needs credentials`),
    ...(hiding && isHidden(site, path) ? [`${hiding}: left out of listings`] : []),
    ...(ttl === undefined ? [] : [`${keeping}: kept in the edge cache for ${ttl} s`]),
    ...matching(site, "headers", path).map((rule) => `${rule}: sets headers`),
  ];
}

function headerLines({ settings, router }: SiteRules, path: string): Array<string> {
  const headers = new Map([...Object.entries(settings.fixedHeaders), ...router.headers(nfc(path))]);
  return [...headers].map(([name, value]) => `${name}: ${value}`);
}

interface Lookup {
  readonly kind: "object" | "prefix";
  readonly path: string;
  readonly note?: string;
}

function lookupsOf(site: SiteRules, { kind, path }: Candidate): Array<Lookup> {
  const toSlash = "redirects to that folder";
  if (kind === "listing") return [{ kind: "prefix", path, note: "its listing" }];
  if (kind === "slash") {
    return site.settings.listings
      ? [{ kind: "prefix", path, note: toSlash }]
      : indexPaths(site, path).map((index) => ({ kind: "object", path: index, note: toSlash }));
  }
  const siblings = siblingsOf(site, path, site.settings.precompressed).map((sibling): Lookup => ({
    kind: "object",
    path: sibling.path,
    note: `if the client accepts ${sibling.encoding}`,
  }));
  return [...siblings, { kind: "object", path }];
}

/** `from` is the path that the target's rule matched. */
function targetLines(visit: Visit, target: Target, from: string): Array<string> {
  const { via, path } = target;
  const { site } = visit;
  const origin =
    via === "request"
      ? "the path itself"
      : via === "detour"
        ? "a site file"
        : via === "spa"
          ? "spa, if the client accepts text/html"
          : matching(site, via, from)[0];
  if (typeof path !== "string") return [`${origin}: 400. ${path.detail}`];
  if (!isServable(site, path)) return [`${origin}: skips ${path}, ${whyUnservable(site, path)}`];
  const passed = guardNames(site, visit.path ?? "");
  const lookups = candidatesOf(visit, target, path).flatMap((one) => lookupsOf(site, one));
  return [
    via === "request" ? origin + ":" : `${origin}, as ${path || "/"}:`,
    ...lookups.map((lookup) => {
      const guards = new Set([...guardNames(site, path), ...guardNames(site, lookup.path)]);
      const further = [...guards].filter((guard) => !passed.includes(guard));
      const notes = [lookup.note, ...further.map((guard) => `needs ${guard}`)].filter(Boolean);
      const aside = notes.length > 0 ? ` (${notes.join("; ")})` : "";
      return `  ${lookup.kind} ${show(keyOf(site, lookup.path))}${aside}`;
    }),
  ];
}

function notFoundLine(site: SiteRules): string {
  const page = site.settings.errors.get(404)?.path;
  return page !== undefined && isServable(site, page)
    ? `404, with the page ${show(keyOf(site, page))}`
    : "404";
}

function searchLines(visit: Visit, path: string): Array<string> {
  const first = firstTarget(visit.site, path);
  const lines = targetLines(visit, first, path);
  if (typeof first.path !== "string") return lines;
  for (const target of laterTargets(visit.site, first.path)) {
    lines.push(...targetLines(visit, target, first.path));
    if (typeof target.path !== "string") return lines;
  }
  return [...lines, `otherwise ${notFoundLine(visit.site)}`];
}

const answer = (line: string): Array<string> => section("Answer", [line]);

const outcome = Effect.fnUntraced(function* (visit: Visit, path: string) {
  const { site } = visit;
  if (!isServable(site, path)) {
    return answer(`${notFoundLine(site)}: the path is ${whyUnservable(site, path)}`);
  }
  const redirection = site.router.redirect(nfc(path));
  if (redirection === undefined) return section("Tried, in order", searchLines(visit, path));
  const result = yield* Effect.match(redirectByRule(visit, redirection), {
    onSuccess: ({ status, location }) => `${status} to ${location}`,
    onFailure: ({ detail }) => `400. ${detail}`,
  });
  return answer(`${matching(site, "redirects", path)[0]}: ${result}`);
});

/** What a GET of `url` would do, in lines of text. It reads no bucket. */
export const explain = (settings: SiteSettings, url: URL): Effect.Effect<Array<string>> =>
  Effect.gen(function* () {
    const rules: SiteRules = { settings, router: yield* Router };
    // Parsing a request and following a redirect need the rules alone.
    const visit = new Visit(rules as Site, new Request(url.origin + url.pathname + url.search));
    const { malformed, path } = visit;
    if (malformed) return answer(`400. ${malformed.detail}`);
    if (path === undefined)
      return answer(`404: the path is outside basePath, ${settings.basePath}`);
    if (path === "") return answer(`301 to ${redirectToSlash(visit, "/").location}`);
    return [
      ...section(`Rules for ${path}`, accessRules(rules, path)),
      ...(yield* outcome(visit, path)),
      ...section("Headers from the config", headerLines(rules, path)),
    ];
  }).pipe(Effect.provide(rulesRouterLayer), Effect.provideService(Settings, settings));
