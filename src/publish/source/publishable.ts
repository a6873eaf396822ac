import * as Effect from "effect/Effect";
import type { SiteSettings } from "../../domain/config/settings.ts";
import { limits } from "../../domain/limits.ts";
import type { FolderContents, FolderFile } from "./folder-contents.ts";
import type { LeftOut } from "../progress.ts";
import { isSiteFile } from "../../domain/site-files/lines.ts";
import { rulesRouterLayer } from "../../layers/router/rules-router.ts";
import { isReleasesKey } from "../../domain/releases/keys.ts";
import { isServable, pathOf, type SiteRules } from "../../programs/access.ts";
import { Router } from "../../services/router.ts";
import { Settings } from "../../services/settings.ts";
import { fitsBytes, nfc } from "../../support/text.ts";
import { FolderError } from "../errors.ts";
import { listed } from "../../support/wording.ts";
import { IGNORE_FILE, readIgnoreRules } from "./assets-ignore.ts";
import { findHazards } from "./hazards/hazards.ts";
import { findOldLogins } from "./hazards/old-logins.ts";
import { linksToAliases } from "./links.ts";
import { NETLIFY_TOML } from "./netlify-toml.ts";
import { KEY_TOO_LONG, type SourceReader } from "./source.ts";

/** The config's own rules, without any layer that a Worker puts around them. */
export const rulesOf = (settings: SiteSettings): Effect.Effect<SiteRules> =>
  Router.useSync((router) => ({ settings, router })).pipe(
    Effect.provide(rulesRouterLayer),
    Effect.provideService(Settings, settings),
  );

/** Whether publishing may write or delete this key. What the config denies is no part of the site. */
export function isPublishable(site: SiteRules, key: string): boolean {
  const { internalPrefix, siteFiles } = site.settings;
  if (nfc(key).startsWith(internalPrefix) || isReleasesKey(key)) return false;
  const path = pathOf(site, nfc(key));
  return (siteFiles !== undefined && isSiteFile(path.slice(1))) || isServable(site, path);
}

const whyUnpublishable = (source: SourceReader, file: FolderFile): string | undefined =>
  file.size > limits.objectBytes
    ? "it is larger than R2 allows an object"
    : source.whyUnreadable(file);

const isAppliedSiteFile = (settings: SiteSettings, prefix: string, name: string): boolean =>
  !!settings.siteFiles && prefix === settings.root && isSiteFile(name);

/** Gives a test of whether a publish to `prefix` ignores a path in the source. */
export const readIgnored = Effect.fnUntraced(function* (
  source: SourceReader,
  settings: SiteSettings,
  prefix: string,
): Effect.fn.Return<(name: string) => boolean, FolderError> {
  const isListed = yield* readIgnoreRules(source);
  return (name) =>
    // Build tools list the site files as ignored, since Cloudflare reads those apart from the assets.
    !isAppliedSiteFile(settings, prefix, name) &&
    // A project that is its own site has netlify.toml at the top, perhaps with a password in it.
    (isListed(name) || (settings.siteFiles !== undefined && name === NETLIFY_TOML));
});

/**
 * Finds the files to upload, with their keys below `prefix`. Fails if one of them cannot be read, or
 * cannot have a key.
 */
export const findPublishable = Effect.fnUntraced(function* (
  source: SourceReader,
  settings: SiteSettings,
  prefix: string,
): Effect.fn.Return<FolderContents, FolderError> {
  const site = yield* rulesOf(settings);
  const isIgnored = yield* readIgnored(source, settings, prefix);
  const files = new Map<string, FolderFile>();
  const leftOut: Array<LeftOut> = [];
  const [ignored, denied]: [Array<string>, Array<string>] = [[], []];
  const problems: Array<string> = [];
  const keyOf = (name: string): string => prefix + nfc(name);
  const refuse = (name: string, reason: string): void => void problems.push(`${name}: ${reason}`);

  function isLeftOut(name: string): boolean {
    if (!isIgnored(name)) return false;
    ignored.push(name);
    leftOut.push({ name: nfc(name), kind: "ignored", reason: "it is ignored" });
    return true;
  }

  function isDenied(name: string): boolean {
    if (!fitsBytes(keyOf(name), limits.keyBytes) || isPublishable(site, keyOf(name))) return false;
    denied.push(name);
    leftOut.push({ name: nfc(name), kind: "denied", reason: "the server would not serve it" });
    return true;
  }

  const scan = yield* source.scan({ isLeftOut, followLinks: settings.publish?.followLinks });
  for (const [name, reason] of scan.skipped) {
    if (isDenied(name)) continue;
    if (scan.unreadable.has(name) || isAppliedSiteFile(settings, prefix, name))
      refuse(name, reason);
    else leftOut.push({ name: nfc(name), kind: "skipped", reason });
  }
  for (const name of scan.files.keys()) if (isDenied(name)) scan.files.delete(name);
  const base = pathOf(site, prefix);
  const scanned = { reader: source, site, base, files: scan.files, denied, ignored };
  const logins = yield* findOldLogins(scanned);
  for (const name of new Set(logins.flatMap(({ secrets }) => secrets))) {
    if (!scan.files.delete(name)) continue;
    leftOut.push({ name: nfc(name), kind: "ignored", reason: "it may hold a password" });
  }
  const aliases = settings.releases && linksToAliases(scan, prefix.slice(settings.root.length));
  for (const [name, file] of scan.files) {
    const key = keyOf(name);
    const reason = files.has(key)
      ? "another file has this name in another Unicode form, and R2 takes both for one key"
      : fitsBytes(key, limits.keyBytes)
        ? whyUnpublishable(source, file)
        : KEY_TOO_LONG;
    if (reason === undefined) files.set(key, file);
    else refuse(name, reason);
  }
  if (problems.length === 0) {
    return { files, leftOut, aliases, hazards: yield* findHazards(scanned, logins), prefix };
  }
  return yield* new FolderError({
    message: `Cannot publish all of ${source.title}:\n${listed(problems)}\nFix these, or name them in ${IGNORE_FILE}.`,
  });
});
