// An alias is a second name for a folder of a release, such as "latest/" for "v1.2.3/".
import { ancestorPrefixes } from "../http/path.ts";

/** Each alias's target, by the alias. Both are folders below `root`, in NFC, as in "docs/latest/". */
export type Aliases = Readonly<Record<string, string>>;

/** A target may lie in another alias. A chain that is longer than this counts as a loop. */
export const MOST_ALIAS_HOPS = 8;

/** The alias that `path` lies in, if there is one. No alias lies in another. */
export const aliasAround = (aliases: Aliases, path: string): string | undefined =>
  ancestorPrefixes(path, "").find((folder) => Object.hasOwn(aliases, folder));

/** The real folder at the end of an alias's chain. Undefined if the chain does not end. */
export function finalTarget(aliases: Aliases, alias: string): string | undefined {
  let folder = alias;
  for (let hops = 0; hops <= MOST_ALIAS_HOPS; hops++) {
    const next = aliasAround(aliases, folder);
    if (next === undefined) return folder;
    folder = aliases[next] + folder.slice(next.length);
  }
  return undefined;
}
