import type { SiteSettings } from "../../../domain/config/settings.ts";
import type { HeaderPair } from "../../../domain/http/header-text.ts";
import type { HeaderBlock } from "../../../domain/site-files/headers-file.ts";
import { fillPlaceholders, indexRules } from "../../../domain/site-files/find-rules.ts";
import type { RouterRules } from "../../../services/router.ts";
import { spellingsOf } from "./spellings.ts";

/** The headers of `router` and of `_headers`. If both set or remove a header, `router` wins. */
export function combinedHeaders(
  router: RouterRules,
  blocks: ReadonlyArray<HeaderBlock>,
  settings: SiteSettings,
): Pick<RouterRules, "headers" | "removedHeaders"> {
  const find = indexRules(blocks);
  const blocksFor = (path: string, url: string | undefined): ReturnType<typeof find> =>
    find(spellingsOf(settings, path, url), url);
  const removedByRouter = (path: string, url: string | undefined): ReadonlyArray<string> =>
    router.removedHeaders?.(path, url) ?? [];
  const allRemoved = (path: string, url: string | undefined): Array<string> => [
    ...removedByRouter(path, url),
    ...blocksFor(path, url).flatMap(({ rule }) => rule.removed),
  ];

  return {
    headers(path, url) {
      const routerHeaders = router.headers(path, url);
      const values = new Map<string, Array<string>>();
      for (const { rule, params } of blocksFor(path, url)) {
        for (const name of rule.removed) values.delete(name);
        if (settings.siteFiles === "netlify") for (const [name] of rule.set) values.delete(name);
        for (const [name, value] of rule.set) {
          const filled = fillPlaceholders(value, params);
          if (!values.get(name)?.push(filled)) values.set(name, [filled]);
        }
      }
      for (const name of removedByRouter(path, url)) values.delete(name);
      for (const [name] of routerHeaders) values.delete(name);
      const fileHeaders = [...values].flatMap(([name, texts]) =>
        // A cookie's date holds a comma, so cookies cannot share a line.
        (name === "set-cookie" ? texts : [texts.join(", ")]).map((text): HeaderPair => [
          name,
          text,
        ]),
      );
      return [...fileHeaders, ...routerHeaders];
    },
    removedHeaders: blocks.some(({ removed }) => removed.length > 0) ? allRemoved : removedByRouter,
  };
}
