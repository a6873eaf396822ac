import type { SiteSettings } from "../../domain/config/settings.ts";
import type { HeaderPair } from "../../domain/http/header-text.ts";
import { isForHost, matchHost, withHost } from "../../domain/rules/host.ts";
import type { Router } from "../../services/router.ts";

/** Every matching rule applies, and a later one replaces what an earlier one said of a name. */
export function headerRules({
  headers: rulesThatSet,
  removingHeaders: rulesThatRemove,
}: SiteSettings["ruleIndexes"]): Pick<Router["Service"], "headers" | "removedHeaders"> {
  return {
    headers(path, url) {
      let found: Array<HeaderPair> = [];
      for (const rule of rulesThatSet.all(path, (one) => isForHost(one, url))) {
        const { pattern, headers, clears } = rule;
        if (clears.length > 0) found = found.filter(([name]) => !clears.includes(name));
        for (const header of headers) {
          found.push(
            typeof header === "function"
              ? header(withHost(pattern.capture(path), matchHost(rule, url)))
              : header,
          );
        }
      }
      return found;
    },
    removedHeaders: !rulesThatRemove.isEmpty
      ? (path, url) =>
          rulesThatRemove
            .all(path, (rule) => isForHost(rule, url))
            .flatMap(({ removed }) => removed)
      : undefined,
  };
}
