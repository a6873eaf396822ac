import { readFileSync } from "node:fs";
import * as Effect from "effect/Effect";
import type { SiteSettings } from "../../domain/config/settings.ts";
import { matchGlob } from "../../domain/rules/glob.ts";
import { describeLine } from "../../domain/site-files/lines.ts";
import type { SiteFiles } from "../../domain/site-files/site-files.ts";
import { indexRules } from "../../domain/site-files/find-rules.ts";
import { globOf } from "../../domain/site-files/request-pattern.ts";
import { spellingsOf } from "../../layers/router/site-files/spellings.ts";
import { findProjectFile } from "../../publish/source/project-file.ts";
import { readPublishable, siteFilesIn } from "../../publish/source/disk-source.ts";
import { unusedTomlWarning } from "../../publish/source/site-file-advice.ts";
import { decodeText, parseJson } from "../../support/text.ts";
import { counted } from "../terminal.ts";

// What worked on a site's earlier host, and would stop working here without a word.

const VERCEL_RULE_LISTS = ["redirects", "rewrites", "headers", "routes"];

/** How many rules a vercel.json has. A file that cannot be read or parsed has none. */
export function countVercelRules(path: string): number {
  try {
    const config = parseJson(decodeText(readFileSync(path))) as Record<string, unknown>;
    const lists = VERCEL_RULE_LISTS.map((key) => config[key]).filter(Array.isArray);
    return lists.reduce((count, list) => count + list.length, 0);
  } catch {
    return 0;
  }
}

/** Says how many rules the project of the site in `folder` keeps in a vercel.json, if any. */
export function vercelRulesNotice(folder: string): string | undefined {
  const path = findProjectFile(folder, "vercel.json");
  const count = path === undefined ? 0 : countVercelRules(path);
  if (count === 0) return undefined;
  return `vercel.json is not read, and has ${counted(count, "rule")}. To move them to the config, see "From Vercel" in docs/guides/moving.md.`;
}

/**
 * Notices about the project's files whose rules are not applied. They are not warnings, because
 * such a file may just be left over from an earlier host.
 */
export const unreadRulesNotices = Effect.fnUntraced(function* (
  folder: string,
  settings: SiteSettings,
): Effect.fn.Return<Array<string>> {
  const files = yield* Effect.orElseSucceed(siteFilesIn(folder, settings), () => undefined);
  const unusedToml = settings.siteFiles !== "netlify" && files?.netlifyToml;
  const notices = [unusedToml && unusedTomlWarning(unusedToml), vercelRulesNotice(folder)];
  return notices.flatMap((notice) => notice || []);
});

/** In Cloudflare's dialect a line wins over a file, so `/* /shell.html 200` takes the scripts too. */
export function catchAllWarnings({ siteFiles }: SiteSettings, files: SiteFiles): Array<string> {
  if (siteFiles !== "cloudflare") return [];
  return files.redirects.flatMap((line) => {
    const glob = globOf(line);
    const isCatchAll =
      line.status === 200 &&
      glob.join("").endsWith("/*") &&
      !line.to.includes(":") &&
      matchGlob(glob, line.to, "/") !== undefined;
    return isCatchAll
      ? `${describeLine(line)} answers for all of ${glob.join("")}, even for scripts and images that exist. For a single-page app, remove the line and set "spa" in the config`
      : [];
  });
}

/** Netlify itself answers below `/.netlify/`, with functions and resized images. */
export const netlifyServiceWarnings = ({ redirects }: SiteFiles): Array<string> =>
  redirects
    .filter(({ to }) => to.startsWith("/.netlify/"))
    .map(
      (line) =>
        `${describeLine(line)} leads to ${line.to}, which only Netlify can answer. Move that to a Worker, or remove the line`,
    );

/** The URL path that a page is linked by. */
function pageUrl(path: string, { indexes, cleanUrls, urlStyle }: SiteSettings): string {
  const index = indexes.find((name) => path.endsWith(`/${name}`));
  if (index !== undefined) return path.slice(0, -index.length);
  return cleanUrls || urlStyle ? path.replace(/\.html$/, "") : path;
}

/** Netlify serves `DataModel/index.html` at `/datamodel/`, so that is what other sites link to. */
export const upperCasePageWarnings = Effect.fnUntraced(function* (
  folder: string,
  settings: SiteSettings,
  { redirects }: SiteFiles,
): Effect.fn.Return<Array<string>> {
  if (settings.siteFiles !== "netlify") return [];
  // The site may not be built yet.
  const keys = yield* Effect.match(readPublishable(folder, settings), {
    onFailure: () => [],
    onSuccess: ({ files }) => [...files.keys()],
  });
  const urls = new Set(
    keys
      .filter((key) => key.endsWith(".html"))
      .map((key) => pageUrl(`/${key.slice(settings.root.length)}`, settings)),
  );
  // A catch-all for an app or a 404 page matches every path, but keeps no link alive. Nor does a
  // line for one host, such as the usual one that moves `www` to the bare name.
  const findLines = indexRules(
    redirects.filter(
      ({ host, status, path }) =>
        !host && (typeof path === "string" || (status > 300 && status < 400)),
    ),
  );
  const isAlive = (url: string): boolean =>
    urls.has(url) || findLines(spellingsOf(settings, url, undefined), undefined).length > 0;
  const encoded = (url: string) => spellingsOf(settings, url, undefined)[0];
  const lines = [...urls]
    .filter((url) => !isAlive(url.toLowerCase()))
    .toSorted()
    .map((url) => `  ${encoded(url.toLowerCase())} ${encoded(url)} 301`);
  if (lines.length === 0) return [];
  return [
    `Netlify served ${counted(lines.length, "page")} in lower case, but paths are case-sensitive here. To keep the old links alive, put this at the top of _redirects:\n${lines.join("\n")}`,
  ];
});
