import type { SiteSettings } from "../../domain/config/settings.ts";
import type { HeaderPair } from "../../domain/http/header-text.ts";
import { type HostRule, isForHost, matchHost, withHost } from "../../domain/rules/host.ts";
import type { Router } from "../../services/router.ts";

/** Every matching rule applies, and a later one replaces what an earlier one said of a name. */
export function headerRules({
  headers: rulesThatSet,
  removingHeaders: rulesThatRemove,
}: SiteSettings["ruleIndexes"]): Router["Service"]["headers"] {
  return (path, url) => {
    const applies = (rule: HostRule): boolean => isForHost(rule, url);
    let set: Array<HeaderPair> = [];
    for (const rule of rulesThatSet.all(path, applies)) {
      const { pattern, headers, clears } = rule;
      if (clears.length > 0) set = set.filter(([name]) => !clears.includes(name));
      for (const header of headers) {
        set.push(
          typeof header === "function"
            ? header(withHost(pattern.capture(path), matchHost(rule, url)))
            : header,
        );
      }
    }
    // V8's `flatMap` is slow even on an empty list.
    if (rulesThatRemove.isEmpty) return { set, removed: [] };
    return { set, removed: rulesThatRemove.all(path, applies).flatMap(({ removed }) => removed) };
  };
}
