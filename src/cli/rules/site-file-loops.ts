import { describePlace } from "../../domain/site-files/lines.ts";
import type { SiteFiles } from "../../domain/site-files/site-files.ts";
import { globOf } from "../../domain/site-files/source.ts";
import { decodePath } from "../../domain/http/path.ts";
import { sampleOf } from "../../domain/rules/glob.ts";
import { routerWithFiles } from "../../layers/router/site-files/router-with-files.ts";
import type { SiteRules } from "../../programs/access.ts";
import { endlessChain, showChain } from "./redirect-loops.ts";

/** The lines of `_redirects` that send a client round for ever. A loop is named once. */
export function siteFileLoops({ settings, router }: SiteRules, files: SiteFiles): Array<string> {
  const site = { settings, router: routerWithFiles(router, files, settings) };
  const named = new Set<string>();
  return files.redirects.flatMap((line) => {
    const start = decodePath(sampleOf(globOf(line), "x"));
    if (typeof start !== "string" || named.has(start)) return [];
    const chain = endlessChain(site, start, sampleOf(line.host ?? ["any.invalid"], "x"));
    for (const path of chain ?? []) named.add(path);
    return chain ? [`${describePlace(line)} redirects without end: ${showChain(chain)}`] : [];
  });
}
