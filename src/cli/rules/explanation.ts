import * as Effect from "effect/Effect";
import type { SiteSettings } from "../../domain/config/settings.ts";
import { isCounted } from "../../domain/config/topics/stats.ts";
import type { Guard } from "../../domain/config/topics/auth.ts";
import { isHiddenDotfile } from "../../domain/config/topics/visibility.ts";
import type { Aliases } from "../../domain/releases/aliases.ts";
import { guardAt } from "../../domain/rules/guards.ts";
import { describeLine } from "../../domain/site-files/lines.ts";
import type { SiteFiles } from "../../domain/site-files/site-files.ts";
import { indexRules } from "../../domain/site-files/find-rules.ts";
import { globOf } from "../../domain/site-files/request-pattern.ts";
import { withSiteFiles } from "../../layers/router/site-files/with-site-files.ts";
import { spellingsOf } from "../../layers/router/site-files/spellings.ts";
import { guardsOf, isHidden, isProtectedOnAnyHost } from "../../programs/access.ts";
import { parseRequest } from "../../programs/serve/request.ts";
import { headerRulesFor } from "../../programs/serve/route/header-rules.ts";
import { needsHttpsToSignIn } from "../../programs/serve/route/redirects.ts";
import { route } from "../../programs/serve/route/route.ts";
import { withAliases } from "../../programs/site-aliases.ts";
import { nfc } from "../../support/text.ts";
import { rulesOf } from "../../publish/source/publishable.ts";
import { type ExplainedRequest, guardNames, matchingRuleNames, quote } from "./rule-names.ts";
import { waysToSignIn } from "./sign-in-rules.ts";
import { notFoundLine, stepLines } from "./step-lines.ts";

export const section = (title: string, lines: ReadonlyArray<string>): Array<string> =>
  lines.length === 0 ? [] : ["", title, ...lines.map((line) => `  ${line}`)];

const isClosed = ({ site, request }: ExplainedRequest, path: string): boolean =>
  guardsOf(site, path, request.url).some((guard) => guard.isClosed);

function needOf(guard: Guard): string {
  if (!guard.isClosed) return "needs credentials";
  return guard.appliesTo
    ? 'is for another host, so here the path needs an "auth" rule of its own'
    : 'needs an "auth" rule';
}

function accessRules(
  explained: ExplainedRequest,
  path: string,
  files: SiteFiles | undefined,
): Array<string> {
  const { site, request } = explained;
  const { stats } = site.settings;
  const hidingOtherwise = isHiddenDotfile(site.settings, path) ? '"dotfiles"' : "a forced error";
  const [hiding = hidingOtherwise] = matchingRuleNames(explained, "hidden", path);
  const [keeping] = matchingRuleNames(explained, "edgeCache", path);
  const [lasting] = matchingRuleNames(explained, "immutable", path);
  const [opening] = matchingRuleNames(explained, "auth", path);
  const ttl = isProtectedOnAnyHost(site, path) ? undefined : site.router.edgeTtl(nfc(path));
  const blocks = indexRules(files?.headers ?? [])(
    spellingsOf(site.settings, nfc(path), request.url),
    request.url,
  ).map(({ rule }) => `${describeLine(rule)} ${quote(globOf(rule).join(""))}`);
  return [
    ...[...new Set(guardsOf(site, path, request.url))].flatMap((guard, position) => [
      `${guardNames(explained, path)[position]}: ${needOf(guard)}`,
      ...waysToSignIn(guard, nfc(path), request.url).map((way) => `  ${way}`),
    ]),
    ...(guardAt(site.router.guards(nfc(path)), request.url)?.isPublic
      ? [`${opening}: lets everyone in`]
      : []),
    ...(isHidden(site, path) ? [`${hiding}: left out of listings`] : []),
    ...(lasting && guardsOf(site, path, request.url).length === 0
      ? [`${lasting}: browsers keep a file at this path for a year`]
      : []),
    ...(ttl === undefined ? [] : [`${keeping}: kept in the edge cache for ${ttl} s`]),
    ...(stats && isCounted(stats, nfc(path)) ? ['"stats": a download is counted'] : []),
    ...[...blocks, ...matchingRuleNames(explained, "headers", path)].map(
      (rule) => `${rule}: sets headers`,
    ),
  ];
}

/** A visitor must pass the rules of an alias's target too. */
function aliasLines(explained: ExplainedRequest, path: string): Array<string> {
  const target = explained.site.aliasTarget?.(path);
  if (!target) return [];
  const guards = [target.folder, target.path].flatMap((each) => guardNames(explained, each));
  return [
    `the path lies in an alias of ${target.folder}`,
    ...[...new Set(guards)].map((guard) => `its target needs ${guard}`),
  ];
}

function headerLines(explained: ExplainedRequest): Array<string> {
  const { set, removed } = headerRulesFor(explained.site, explained.request);
  const lines = new Map<string, string>();
  for (const name of removed) lines.set(name, `${name} is removed`);
  for (const [name, value] of set)
    lines.set(name === "set-cookie" ? name + value : name, `${name}: ${value}`);
  return [...lines.values()];
}

/** The very steps that `serve` runs. */
function answerLines(explained: ExplainedRequest): Array<string> {
  const lines: Array<string> = [];
  for (const step of route(explained.site, explained.request)) {
    // Only a GET is explained.
    if (step._tag === "SignIn") continue;
    if (step._tag === "SignOut") return section("Answer", ["the page for signing out"]);
    if (step._tag === "Authorize") {
      const { site, request } = explained;
      if (
        needsHttpsToSignIn(site.settings, request.raw) &&
        guardsOf(site, step.path, request.url).length > 0
      )
        return section("Answer", ["308 to https://, since the path is protected"]);
      if (isClosed(explained, step.path)) return section("Answer", ["403"]);
      continue;
    }
    lines.push(...stepLines(explained, step));
    if (step._tag === "Search") continue;
    const comesBeforeRewrites = ["request", "httpsOnly", "redirects"].includes(step.cause.by);
    return section(comesBeforeRewrites ? "Answer" : "Tried, in order", lines);
  }
  return section("Tried, in order", [...lines, `otherwise ${notFoundLine(explained)}`]);
}

/** `aliases` are the live release's, if they are known. */
export const explainedRequest = (
  settings: SiteSettings,
  url: URL,
  files?: SiteFiles,
  aliases?: Aliases,
): Effect.Effect<ExplainedRequest> =>
  Effect.map(rulesOf(settings), (rules) => {
    const ruled = files ? { settings, ...withSiteFiles(rules.router, files, settings) } : rules;
    const raw = new Request(url.origin + url.pathname + url.search);
    const site = aliases ? withAliases(ruled, aliases) : ruled;
    return { site, request: parseRequest(raw, settings.basePath) };
  });

export function explanationLines(explained: ExplainedRequest, files?: SiteFiles): Array<string> {
  const { malformed, path } = explained.request;
  if (malformed || !path) return answerLines(explained);
  return [
    ...section(`Rules for ${path}`, accessRules(explained, path, files)),
    ...section("Alias", aliasLines(explained, path)),
    ...answerLines(explained),
    ...section(
      files ? "Headers from the rules" : "Headers from the config",
      headerLines(explained),
    ),
  ];
}

/** What a GET of `url` would do, in lines of text. */
export const explain: (
  ...request: Parameters<typeof explainedRequest>
) => Effect.Effect<Array<string>> = (settings, url, files, aliases) =>
  Effect.map(explainedRequest(settings, url, files, aliases), (explained) =>
    explanationLines(explained, files),
  );
