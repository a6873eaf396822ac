// Checks that an app's build fits the config. The model cannot tell: it has the same files and the
// same config, and so the same fault.
import * as Effect from "effect/Effect";
import { decodePath } from "../../domain/http/path.ts";
import { spaPageProblem } from "../../publish/source/layout-warnings.ts";
import { counted } from "../terminal.ts";
import { advice, adviceFromAnswer } from "./advice.ts";
import type { Check } from "./file-checks.ts";
import { contentOf, type HttpAnswer, isHtml, locationOf, type Probe } from "./http-answer.ts";
import type { NoAnswer } from "./live-site.ts";
import {
  type Advice,
  failed,
  passed,
  type SiteUnderTest,
  skipped,
  urlPathOf,
} from "./site-under-test.ts";

const MOST_HOPS = 3;
const MOST_ASSETS = 8;

/** Follows the redirects that stay on the site. */
const load = Effect.fnUntraced(function* (
  { origin, live }: SiteUnderTest,
  probe: Probe,
): Effect.fn.Return<{ readonly url: string; readonly answer: HttpAnswer }, NoAnswer> {
  let { target } = probe;
  for (let hop = 0; ; hop++) {
    const answer = yield* live({ ...probe, target });
    const next = locationOf(answer, origin + target);
    if (next?.origin !== origin || hop === MOST_HOPS) return { url: origin + target, answer };
    target = next.pathname + next.search;
  }
});

export const spaPage = (page: string): Check =>
  Effect.fnUntraced(function* (site) {
    const { settings, files, folderHolds } = site;
    const keys = files.map(({ path }) => settings.root + path.slice(1));
    // The live site would not tell: without the page, a listing may answer at its usual URL.
    const problem = folderHolds === "site" ? spaPageProblem(settings, keys) : undefined;
    if (problem !== undefined) return failed(problem, advice.folderAboveApp);
    const { answer } = yield* load(site, { target: urlPathOf(site, page), method: "HEAD" });
    return answer.status === 404
      ? failed(`${page} is 404, so none of the app's routes load`, advice.noSpaPage)
      : passed(`${page} is on the site`);
  });

/** Text in which a tag loads nothing. */
const INERT = /<!--.*?-->|<(noscript|template|textarea)\b.*?<\/\1|(<script\b[^>]*>).*?<\/script/gis;

function attributeOf(tag: string, name: string): string | undefined {
  const match = new RegExp(`\\s${name}\\s*=\\s*(?:"([^"]*)"|'([^']*)'|([^\\s>]+))`, "i").exec(tag);
  return (match?.[1] ?? match?.[2] ?? match?.[3])?.replaceAll("&amp;", "&");
}

/** The scripts and style sheets that a page loads from its own origin, apart from Cloudflare's. */
export function assetsOf(html: string, pageUrl: string): Array<string> {
  const { origin } = new URL(pageUrl);
  const targets = new Set<string>();
  let base = pageUrl;
  for (const [tag] of html.replace(INERT, "$2").matchAll(/<(?:base|link|script)\s[^<>]*>/gi)) {
    const address = attributeOf(tag, /^<script/i.test(tag) ? "src" : "href");
    if (!address || !URL.canParse(address, base)) continue;
    const url = new URL(address, base);
    const isOtherLink =
      /^<link/i.test(tag) && !/stylesheet|modulepreload/i.test(attributeOf(tag, "rel") ?? "");
    if (/^<base/i.test(tag)) base = url.href;
    else if (!isOtherLink && url.origin === origin && !url.pathname.startsWith("/cdn-cgi/")) {
      targets.add(url.pathname + url.search);
    }
  }
  return [...targets];
}

/** If the folder has the asset at the end of the path that the page asks for, the rest is the build's base. */
function adviceForAsset({ files, settings }: SiteUnderTest, target: string): Advice {
  const asked = decodePath(target.replace(/\?.*/, ""));
  const [base] = files
    .flatMap(({ path }) =>
      typeof asked === "string" && asked.endsWith(path) ? asked.slice(0, -path.length) : [],
    )
    .toSorted((a, b) => a.length - b.length);
  if (base === undefined) return advice.missingAsset;
  if (base === settings.basePath) return advice.unpublished;
  return {
    cause: `The app was built for ${JSON.stringify(`${base}/`)}, and the site is at "${settings.basePath}/".`,
    fix: `${base ? `Set "basePath" to ${JSON.stringify(base)}` : 'Remove "basePath"'}, or build the app with the base "${settings.basePath}/". Then deploy.`,
  };
}

export const homeAssets: Check = Effect.fnUntraced(function* (site) {
  const home = yield* load(site, { target: urlPathOf(site, "/") });
  const isPage = home.answer.status === 200 && isHtml(home.answer);
  const html = isPage ? String(contentOf(home.answer) ?? "") : "";
  const targets = assetsOf(html, home.url).slice(0, MOST_ASSETS);
  if (targets.length === 0) return skipped("no public home page loads a script or a style sheet");
  for (const target of targets) {
    const { url, answer } = yield* load(site, { target, skipsBody: true });
    // A browser refuses a page, such as the one that `spa` names, in place of a script.
    const isPageInstead = answer.status === 200 && isHtml(answer);
    if (!isPageInstead && answer.status !== 404 && answer.status < 500) continue;
    return failed(
      `the home page loads ${target}, which is ${isPageInstead ? "a page" : answer.status}`,
      adviceFromAnswer(answer, url, undefined) ?? adviceForAsset(site, target),
    );
  }
  return passed(`the home page's scripts and styles load (${counted(targets.length, "file")})`);
});
