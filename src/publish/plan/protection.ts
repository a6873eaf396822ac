// A plain bucket serves a file whatever rule it was published under. So `publish` notes what the
// config protects, and finds the stored files whose rule has gone since.
import * as Effect from "effect/Effect";
import { ancestorPrefixes } from "../../domain/http/path.ts";
import { withoutCopySuffix } from "../../domain/storage/compressed-copy.ts";
import { isServable, type SiteRules } from "../../programs/access.ts";
import { hasAuthRule, isProtectedFile } from "../../programs/protected-files.ts";
import { nfc } from "../../support/text.ts";
import type { Comparison } from "../change/bucket-plan.ts";
import { listAll } from "../list-all.ts";
import { inParallel } from "../store/store.ts";

/** A path that a rule for all of a folder covers, and a rule for some of its files does not. */
const sampleIn = (path: string): string => `/${path.endsWith("/") ? `${path}any/other` : path}`;

/** The protected ones of these files. A folder that is protected as a whole stands for its files. */
function protectedAmong(site: SiteRules, paths: Iterable<string>): Set<string> {
  const folders = new Map<string, boolean>();
  function isProtectedFolder(folder: string): boolean {
    if (!folders.has(folder)) folders.set(folder, isProtectedFile(site, sampleIn(folder)));
    return folders.get(folder) === true;
  }
  const found = new Set<string>();
  for (const path of paths) {
    if (!isProtectedFile(site, `/${path}`)) continue;
    const around = ancestorPrefixes(path, "").filter(Boolean);
    found.add(around.find(isProtectedFolder) ?? path);
  }
  return found;
}

export const compareProtection = Effect.fnUntraced(function* (
  site: SiteRules,
  noted: ReadonlyArray<string>,
  { files, stored, prefix = site.settings.root }: Comparison,
) {
  const { root } = site.settings;
  const pathOf = (key: string): string => nfc(key).slice(root.length);
  const isOpen = (path: string): boolean => isServable(site, path) && !hasAuthRule(site, path);
  const outdated = new Set(noted.filter((path) => isOpen(sampleIn(path))));
  const elsewhere = yield* inParallel(
    [...outdated].filter((path) => !(root + path).startsWith(prefix)),
    (path) => listAll(root + path, Effect.succeed([])),
  );
  const keys = [...stored.keys(), ...elsewhere.flat().map(({ key }) => key)];
  const paths = keys.filter((key) => !key.endsWith("/")).map(pathOf);
  const wasProtected = (path: string): boolean =>
    outdated.has(path) || ancestorPrefixes(path, "").some((folder) => outdated.has(folder));
  // To publish a file with no rule is to open it on purpose.
  const isPublished = (path: string): boolean =>
    files.has(root + path) || files.has(root + (withoutCopySuffix(path) ?? path));
  const known = new Set(noted);
  const current = protectedAmong(site, [...paths, ...Array.from(files.keys(), pathOf)]);
  return {
    lapsed:
      outdated.size === 0
        ? []
        : paths.filter((path) => wasProtected(path) && isOpen(`/${path}`) && !isPublished(path)),
    toNote: [...current].filter((path) => !known.has(path)),
    toForget: [...outdated],
  };
});
