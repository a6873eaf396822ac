import { guardsOf, type SiteRules } from "../access.ts";

/** Whether everyone who may list `directory` may read `path`, so that its page can tell of the content. */
export function isAsOpenAs(site: SiteRules, path: string, directory: string): boolean {
  const guards = guardsOf(site, path);
  const passed = guards.length > 0 ? guardsOf(site, directory) : [];
  return guards.every((guard) => passed.includes(guard));
}
