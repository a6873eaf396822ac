import type { SiteSettings } from "../../domain/config/settings.ts";
import { ancestorPrefixes } from "../../domain/http/path.ts";
import { compilePattern } from "../../domain/rules/pattern.ts";
import { hasCopySuffix, originalOf } from "../../domain/storage/compressed-copy.ts";
import { pathOf, type SiteRules } from "../../programs/access.ts";
import { nfc } from "../../support/text.ts";
import { type Intent, originOf } from "./change.ts";
import type { Origin } from "../../domain/releases/format.ts";
import type { FolderContents } from "../source/folder-contents.ts";

type ScopeSettings = Pick<SiteSettings, "root" | "precompressed" | "publish">;

/** Gives a test of whether `publish.preserve` covers a key, or the file that it is a copy of. */
export function preservedBy(settings: ScopeSettings): (key: string) => boolean {
  const { root, precompressed, publish } = settings;
  const patterns = publish?.preserve.map(compilePattern) ?? [];
  if (patterns.length === 0) return () => false;
  const covers = (key: string): boolean => {
    const path = `/${nfc(key).slice(root.length)}`;
    return patterns.some((pattern) => pattern.matches(path));
  };
  const isCopy = (key: string): boolean => hasCopySuffix(key, precompressed);
  return (key) => covers(key) || (isCopy(key) && covers(originalOf(key)));
}

/** Whether a path that a user gave, as a folder, is itself preserved, and not only files in it. */
export function namesPreserved(settings: ScopeSettings, folder: string): boolean {
  const paths = folder === "" ? [] : [folder.slice(0, -1), `${folder}any`];
  return paths.map((path) => settings.root + path).some(preservedBy(settings));
}

/** Gives the origin to store with a file, by its key. Only a rule needs it, so most files have none. */
export function originsFor(
  settings: ScopeSettings,
  intent: Intent,
): (key: string) => Origin | undefined {
  const origin = originOf(intent);
  const isPreserved = preservedBy(settings);
  return (key) => (origin !== "site" || isPreserved(key) ? origin : undefined);
}

/** The settings by which a publish spares files. `replace` at a preserved path spares none. */
export const sparingFor = <S extends ScopeSettings>(settings: S, { replace, folder }: Intent): S =>
  replace && settings.publish && namesPreserved(settings, folder)
    ? { ...settings, publish: { ...settings.publish, preserve: [] } }
    : settings;

/**
 * Gives a test of whether a key stays on the site although the folder has no file for it. A key
 * stays if it is outside `into`, is covered by `publish.preserve`, or lies behind a link that was
 * skipped.
 */
export function keptBy(
  settings: ScopeSettings,
  { leftOut, prefix = settings.root }: FolderContents,
): (key: string) => boolean {
  const isPreserved = preservedBy(settings);
  const skipped = new Set(
    leftOut.filter(({ kind }) => kind === "skipped").map(({ name }) => `${prefix}${name}/`),
  );
  const isBehindLink = (key: string): boolean =>
    skipped.size > 0 && ancestorPrefixes(`${key}/`, prefix).some((folder) => skipped.has(folder));
  return (key) => !nfc(key).startsWith(prefix) || isPreserved(key) || isBehindLink(nfc(key));
}

export const isImmutable = (site: SiteRules, key: string): boolean =>
  site.router.isImmutable(pathOf(site, nfc(key)));
