// An alias is a second name for a folder or a file of a release, such as "latest/" for "v1.2.3/".
import { ancestorPrefixes } from "../http/path.ts";

/**
 * Each alias's target, by the alias. Both are paths below `root`, in NFC. An alias ends in a slash,
 * as in "docs/latest/". So does its target, unless that is a file.
 */
export type Aliases = Readonly<Record<string, string>>;

export const isFileTarget = (target: string): boolean => target !== "" && !target.endsWith("/");

/** A target may lie in another alias. A chain that is longer than this counts as a loop. */
export const MOST_ALIAS_HOPS = 8;

/** The alias that `path` lies in, if there is one. No alias lies in another. */
export const aliasAround = (aliases: Aliases, path: string): string | undefined =>
  ancestorPrefixes(path, "").find((folder) => Object.hasOwn(aliases, folder));

/** The real path that `path` leads to, through any aliases. Undefined if the chain does not end. */
export function followAliases(aliases: Aliases, path: string): string | undefined {
  for (let hops = 0; hops <= MOST_ALIAS_HOPS; hops++) {
    const alias = aliasAround(aliases, `${path}/`);
    const target = alias === undefined ? undefined : aliases[alias];
    if (alias === undefined || target === undefined) return path;
    // Nothing lies below the alias of a file.
    if (isFileTarget(target) && path.startsWith(alias)) return path;
    path = target + path.slice(alias.length);
  }
  return undefined;
}

/** The real folder or file at the end of an alias's chain. */
export const finalTarget = (aliases: Aliases, alias: string): string | undefined =>
  followAliases(aliases, alias.slice(0, -1));
