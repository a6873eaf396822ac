import { matchGlob } from "../rules/glob.ts";
import { isForHost, matchHost, withHost } from "../rules/host.ts";
import { indexPatterns } from "../rules/pattern-index.ts";
import { PARAMETER, type Params, WILDCARD } from "../rules/pattern.ts";
import type { RequestPattern } from "./request-pattern.ts";

export interface Match<Rule> {
  readonly rule: Rule;
  readonly params: Params;
}

/** The rules that match any spelling of a path, in order. With no URL, rules for all hosts match. */
export type FindRules<Rule> = (
  spellings: ReadonlyArray<string>,
  url: string | undefined,
) => Array<Match<Rule>>;

const shapeOf = (part: string, index: number): string =>
  index % 2 === 0 ? part : part === "*" ? WILDCARD : PARAMETER;

export function indexRules<Rule extends RequestPattern>(
  rules: ReadonlyArray<Rule>,
): FindRules<Rule> {
  const literal = new Map<string, Array<Rule>>();
  const patterns = [];
  for (const rule of rules) {
    const { path } = rule;
    if (typeof path !== "string") {
      const pattern = { shapes: [path.map(shapeOf).join("")], matches: () => true };
      patterns.push({ rule, glob: path, pattern });
    } else if (!literal.get(path)?.push(rule)) literal.set(path, [rule]);
  }
  const candidates = indexPatterns(patterns).all;

  return (spellings, url) => {
    const found = new Map<Rule, Match<Rule>>();
    function add(rule: Rule, params: Params | undefined): void {
      if (params && !found.has(rule) && (url === undefined || isForHost(rule, url)))
        found.set(rule, {
          rule,
          params: withHost(params, url === undefined ? url : matchHost(rule, url)),
        });
    }
    for (const path of spellings) {
      for (const rule of literal.get(path) ?? []) add(rule, {});
      for (const { rule, glob } of candidates(path)) add(rule, matchGlob(glob, path, "/"));
    }
    return [...found.values()].toSorted((a, b) => a.rule.order - b.rule.order);
  };
}

/** Replaces the placeholders in `text`. As on Cloudflare, ":slug_old" is ":slug" and then "_old". */
export const fillPlaceholders = (
  text: string,
  params: Params,
  escape = (value: string) => value,
): string =>
  text.replace(/:([A-Za-z]\w*)/g, (asTyped, word: string) => {
    const names = Object.keys(params);
    const name = names.includes(word) ? word : names.find((one) => word.startsWith(one));
    return name ? escape(params[name] ?? "") + word.slice(name.length) : asTyped;
  });
