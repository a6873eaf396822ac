import type { HeadersRule } from "../../domain/config/topics/headers.ts";
import type { HeaderPair } from "../../domain/http/header-text.ts";
import { isForHost, matchHost, withHost } from "../../domain/rules/host.ts";
import { indexPatterns } from "../../domain/rules/pattern-index.ts";
import type { Router } from "../../services/router.ts";

/** Every matching rule applies, and a later one replaces what an earlier one said of a name. */
export function headerRules(
  rules: ReadonlyArray<HeadersRule>,
): Pick<Router["Service"], "headers" | "removedHeaders"> {
  const all = indexPatterns(rules).all;
  const removing = rules.filter(({ removed }) => removed.length > 0);
  const allRemoving = indexPatterns(removing).all;
  return {
    headers(path, url) {
      let found: Array<HeaderPair> = [];
      for (const rule of all(path, (one) => isForHost(one, url))) {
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
    removedHeaders:
      removing.length > 0
        ? (path, url) =>
            allRemoving(path, (rule) => isForHost(rule, url)).flatMap(({ removed }) => removed)
        : undefined,
  };
}
