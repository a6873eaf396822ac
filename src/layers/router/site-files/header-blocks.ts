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
): RouterRules["headers"] {
  const find = indexRules(blocks);
  return (path, url) => {
    const ofRouter = router.headers(path, url);
    const matching = find(spellingsOf(settings, path, url), url);
    const values = new Map<string, Array<string>>();
    for (const { rule, params } of matching) {
      for (const name of rule.removed) values.delete(name);
      if (settings.siteFiles === "netlify") for (const [name] of rule.set) values.delete(name);
      for (const [name, value] of rule.set) {
        const filled = fillPlaceholders(value, params);
        if (!values.get(name)?.push(filled)) values.set(name, [filled]);
      }
    }
    for (const name of ofRouter.removed) values.delete(name);
    for (const [name] of ofRouter.set) values.delete(name);
    const set = [...values].flatMap(([name, texts]) =>
      // A cookie's date holds a comma, so cookies cannot share a line.
      (name === "set-cookie" ? texts : [texts.join(", ")]).map((text): HeaderPair => [name, text]),
    );
    const removed = matching.flatMap(({ rule }) => rule.removed);
    return { set: [...set, ...ofRouter.set], removed: [...ofRouter.removed, ...removed] };
  };
}
