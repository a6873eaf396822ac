import { decidesByPath, type GuardRule } from "../config/topics/auth.ts";
import type { PatternIndex } from "./pattern-index.ts";

/** The rules that decide the path under some host. One with no `host` shadows all later ones. */
export function rulesOnAnyHost(auth: PatternIndex<GuardRule>, path: string): Array<GuardRule> {
  const matching = auth.all(path);
  const forEveryHost = matching.findIndex((rule) => rule.host === undefined);
  return forEveryHost === -1 ? matching : matching.slice(0, forEveryHost + 1);
}

/** False if, under some host, the `auth` rules could give a file another guard than its directory. */
export function sharesAuthRule(
  auth: PatternIndex<GuardRule>,
  file: string,
  directory: string,
): boolean {
  const ofDirectory = rulesOnAnyHost(auth, directory);
  // A rule that opens the file alone can only let more visitors read it.
  return rulesOnAnyHost(auth, file)
    .filter((rule) => !rule.isPublic || ofDirectory.includes(rule))
    .every((rule, position) => rule === ofDirectory[position] && !decidesByPath(rule));
}
