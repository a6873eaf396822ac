import type { SiteSettings } from "../../../domain/config/settings.ts";
import type { HeaderPair } from "../../../domain/http/header-text.ts";
import type { HeaderBlock } from "../../../domain/site-files/headers-file.ts";
import { fillIn, indexSources } from "../../../domain/site-files/find-rules.ts";
import type { RouterRules } from "../../../services/router.ts";
import { spellingsOf } from "./spellings.ts";

/** The headers of `_headers`, wherever `router` says nothing of a name. */
export function headersBelow(
  router: RouterRules,
  blocks: ReadonlyArray<HeaderBlock>,
  settings: SiteSettings,
): Pick<RouterRules, "headers" | "removedHeaders"> {
  const find = indexSources(blocks);
  const blocksFor = (path: string, url: string | undefined): ReturnType<typeof find> =>
    find(spellingsOf(settings, path, url), url);
  const removedAbove = (path: string, url: string | undefined): ReadonlyArray<string> =>
    router.removedHeaders?.(path, url) ?? [];
  const allRemoved = (path: string, url: string | undefined): Array<string> => [
    ...removedAbove(path, url),
    ...blocksFor(path, url)
      .flatMap(({ rule }) => rule.removed)
      .filter((name) => !(settings.cors && name.startsWith("access-control-"))),
  ];

  return {
    headers(path, url) {
      const above = router.headers(path, url);
      const values = new Map<string, Array<string>>();
      for (const { rule, params } of blocksFor(path, url)) {
        for (const name of rule.removed) values.delete(name);
        if (settings.siteFiles === "netlify") for (const [name] of rule.set) values.delete(name);
        for (const [name, value] of rule.set) {
          const filled = fillIn(value, params);
          if (!values.get(name)?.push(filled)) values.set(name, [filled]);
        }
      }
      for (const name of removedAbove(path, url)) values.delete(name);
      for (const [name] of above) values.delete(name);
      const own = [...values].flatMap(([name, texts]) =>
        // A cookie's date holds a comma, so cookies cannot share a line.
        (name === "set-cookie" ? texts : [texts.join(", ")]).map((text): HeaderPair => [
          name,
          text,
        ]),
      );
      return [...own, ...above];
    },
    removedHeaders: blocks.some(({ removed }) => removed.length > 0) ? allRemoved : removedAbove,
  };
}
