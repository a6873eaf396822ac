import * as Effect from "effect/Effect";
import type { SiteSettings } from "../../domain/config/settings.ts";
import { describeLine } from "../../domain/site-files/lines.ts";
import type { SiteFiles } from "../../domain/site-files/site-files.ts";
import { indexRules } from "../../domain/site-files/find-rules.ts";
import { globOf } from "../../domain/site-files/request-pattern.ts";
import { routerWithFiles } from "../../layers/router/site-files/router-with-files.ts";
import { spellingsOf } from "../../layers/router/site-files/spellings.ts";
import { guardsOf, isHidden, isServable } from "../../programs/access.ts";
import { redirectionOf, redirectToSlash } from "../../programs/serve/route/redirects.ts";
import { ruledHeaders } from "../../programs/serve/route/header-rules.ts";
import { redirectToHttps } from "../../programs/serve/route/https.ts";
import { Visit } from "../../programs/serve/request.ts";
import type { Site } from "../../services/site.ts";
import { nfc } from "../../support/text.ts";
import { rulesOf } from "../../publish/folder/publishable.ts";
import { guardNames, matching, redirectName, show, whyUnservable } from "./rule-names.ts";
import { notFoundLine, redirectLine, searchLines } from "./search-lines.ts";

const section = (title: string, lines: ReadonlyArray<string>): Array<string> =>
  lines.length === 0 ? [] : ["", title, ...lines.map((line) => `  ${line}`)];

const isClosed = ({ site, request }: Visit, path: string): boolean =>
  guardsOf(site, path, request.url).some((guard) => guard.isClosed);

function accessRules(visit: Visit, path: string, files: SiteFiles | undefined): Array<string> {
  const { site, request } = visit;
  const [hiding = '"dotfiles"'] = matching(visit, "hidden", path);
  const [keeping] = matching(visit, "edgeCache", path);
  const [lasting] = matching(visit, "immutable", path);
  const [opening] = matching(visit, "auth", path);
  const need = isClosed(visit, path) ? 'needs an "auth" rule' : "needs credentials";
  const ttl = guardsOf(site, path).length === 0 ? site.router.edgeTtl(nfc(path)) : undefined;
  const blocks = indexRules(files?.headers ?? [])(
    spellingsOf(site.settings, nfc(path), request.url),
    request.url,
  ).map(({ rule }) => `${describeLine(rule)} ${show(globOf(rule).join(""))}`);
  return [
    ...guardNames(visit, path).map((guard) => `${guard}: ${need}`),
    ...(site.router.isPublic?.(nfc(path), request.url) ? [`${opening}: lets everyone in`] : []),
    ...(isHidden(site, path) ? [`${hiding}: left out of listings`] : []),
    ...(lasting && guardsOf(site, path, request.url).length === 0
      ? [`${lasting}: browsers keep a file at this path for a year`]
      : []),
    ...(ttl === undefined ? [] : [`${keeping}: kept in the edge cache for ${ttl} s`]),
    ...[...blocks, ...matching(visit, "headers", path)].map((rule) => `${rule}: sets headers`),
  ];
}

function headerLines(visit: Visit): Array<string> {
  const { set, removed } = ruledHeaders(visit);
  const lines = new Map<string, string>();
  for (const [name, value] of Object.entries(visit.site.settings.fixedHeaders))
    lines.set(name, `${name}: ${value}`);
  for (const name of removed) lines.set(name, `${name} is removed`);
  for (const [name, value] of set)
    lines.set(name === "set-cookie" ? name + value : name, `${name}: ${value}`);
  return [...lines.values()];
}

const answer = (line: string): Array<string> => section("Answer", [line]);

function outcome(visit: Visit, path: string): Array<string> {
  if (!isServable(visit.site, path))
    return answer(`${notFoundLine(visit)}: the path is ${whyUnservable(visit, path)}`);
  if (isClosed(visit, path)) return answer("403");
  const redirection = redirectionOf(visit, path);
  if (redirection === undefined) return section("Tried, in order", searchLines(visit, path));
  return answer(`${redirectName(visit, path)}: ${redirectLine(visit, redirection)}`);
}

/** What a GET of `url` would do, in lines of text. It reads no bucket. */
export const explain = (
  settings: SiteSettings,
  url: URL,
  files?: SiteFiles,
): Effect.Effect<Array<string>> =>
  Effect.map(rulesOf(settings), (rules) => {
    const router = files ? routerWithFiles(rules.router, files, settings) : rules.router;
    // Parsing a request and following a redirect need the rules alone.
    const site = { settings, router } as Site;
    const visit = new Visit(site, new Request(url.origin + url.pathname + url.search));
    const { malformed, path } = visit;
    const toHttps = redirectToHttps(settings, visit.request.url);
    if (toHttps) return answer(`httpsOnly: 308 to ${toHttps.location}`);
    if (malformed) return answer(`400. ${malformed.detail}`);
    if (path === undefined)
      return answer(`404: the path is outside basePath, ${settings.basePath}`);
    if (path === "") return answer(`301 to ${redirectToSlash(visit, "/").location}`);
    return [
      ...section(`Rules for ${path}`, accessRules(visit, path, files)),
      ...outcome(visit, path),
      ...section(files ? "Headers from the rules" : "Headers from the config", headerLines(visit)),
    ];
  });
