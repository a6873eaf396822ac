// With releases, a symbolic link to another folder of the source is an alias, and no copy.
import { ancestorPrefixes } from "../../domain/http/path.ts";
import type { Aliases } from "../../domain/releases/aliases.ts";
import { nfc } from "../../support/text.ts";
import type { Scan } from "./source.ts";

/**
 * Takes the files behind such links out of `files`, and gives the aliases, below `folder`. A link stays
 * a copy if its target lacks one of those files, as when the target is ignored or denied.
 */
export function linksToAliases(
  { files, links }: Pick<Scan, "files" | "links">,
  folder: string,
): Aliases {
  if (!links?.size) return {};
  const behind = new Map<string, Array<string>>();
  for (const name of files.keys()) {
    const link = ancestorPrefixes(name, "").find((prefix) => links.has(prefix));
    if (link === undefined) continue;
    if (!behind.has(link)) behind.set(link, []);
    behind.get(link)?.push(name);
  }
  const aliases = [...behind].filter(([link, names]) =>
    names.every((name) => files.has(links.get(link) + name.slice(link.length))),
  );
  for (const [, names] of aliases) for (const name of names) files.delete(name);
  return Object.fromEntries(
    aliases.map(([link]) => [folder + nfc(link), folder + nfc(links.get(link) ?? "")]),
  );
}
