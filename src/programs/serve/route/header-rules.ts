import type { HeaderPair } from "../../../domain/http/header-text.ts";
import { nfc } from "../../../support/text.ts";
import type { SiteRules } from "../../access.ts";
import type { ParsedRequest } from "../request.ts";

export interface HeadersFromRules {
  readonly set: ReadonlyArray<HeaderPair>;
  readonly removed: ReadonlyArray<string>;
}

/** Header rules match the requested path, wherever a rewrite leads. */
export function headerRulesFor(
  { router }: SiteRules,
  { path, url }: ParsedRequest,
): HeadersFromRules {
  if (path === undefined) return { set: [], removed: [] };
  const normalized = nfc(path || "/");
  return {
    set: router.headers(normalized, url),
    removed: router.removedHeaders?.(normalized, url) ?? [],
  };
}
