import { advice } from "./advice.ts";
import { compare, type Comparison } from "./compare.ts";
import type { Check } from "./file-checks.ts";
import { STORED_CACHE_CONTROL } from "./model-site.ts";
import { urlPathOf } from "./site-under-test.ts";
import { isHtml, type HttpAnswer } from "./http-answer.ts";

const MOST_PAGES = 3;

const maxAgeOf = ({ headers }: HttpAnswer): string | undefined =>
  /\bmax-age\s*=\s*"?(\d+)/i.exec(headers.get("cache-control") ?? "")?.[1];

const statesLifetime = (answer: HttpAnswer): boolean =>
  maxAgeOf(answer) !== undefined || answer.headers.has("expires");

/** Whether a browser may show its copy again without asking the server. */
function mayBeReused(answer: HttpAnswer): boolean {
  const { headers } = answer;
  if (/\bno-(?:cache|store)\b(?!=)/i.test(headers.get("cache-control") ?? "")) return false;
  const maxAge = maxAgeOf(answer);
  if (maxAge !== undefined) return Number(maxAge) > 0;
  const expires = headers.get("expires");
  // With no stated lifetime, a browser takes a tenth of the time since Last-Modified.
  return expires === null ? headers.has("last-modified") : Date.parse(expires) > Date.now();
}

/**
 * Checks how long browsers may keep a page. After a publish, a kept page still asks for the old
 * scripts, which may be gone.
 */
export const pageCaching: Check = (site, samples) => {
  const hasFolder = site.folderHolds === "site";
  const comparison: Comparison = ({ actual, expected }) => {
    if (actual.status !== 200 || !isHtml(actual) || !mayBeReused(actual)) return undefined;
    // Without the folder, a lifetime may come from a `_headers` file that is not known here.
    if (statesLifetime(actual) && (statesLifetime(expected) || !hasFolder)) return undefined;
    const sent = actual.headers.get("cache-control");
    const has = sent === null ? "no Cache-Control" : `"cache-control: ${sent}"`;
    const intended = expected.headers.get("cache-control");
    const isFromRule = intended !== STORED_CACHE_CONTROL && intended === sent;
    return [
      `has ${has}, so a returning visitor may get an old page`,
      isFromRule ? advice.cachingRule : advice.keptPage,
    ];
  };
  const pages = samples.filter(({ expected }) => isHtml(expected)).slice(0, MOST_PAGES);
  const targets = [urlPathOf(site, "/"), ...pages.map(({ target }) => target)];
  return compare(
    site,
    [...new Set(targets)].map((target) => ({ target, method: "HEAD" })),
    comparison,
    { passMessage: "a returning visitor gets the live page", skipMessage: "no page is known" },
  );
};
