import type { HeadersFromRules } from "../../../services/router.ts";
import { nfc } from "../../../support/text.ts";
import type { SiteRules } from "../../access.ts";
import type { ParsedRequest } from "../request.ts";

/** Header rules match the requested path, wherever a rewrite leads. */
export const headerRulesFor = (
  { router }: SiteRules,
  { path, url }: ParsedRequest,
): HeadersFromRules =>
  path === undefined ? { set: [], removed: [] } : router.headers(nfc(path || "/"), url);
