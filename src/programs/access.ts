import { decidesByPath, type Guard } from "../domain/config/topics/auth.ts";
import { isInternalKey } from "../domain/config/topics/location.ts";
import { isDeniedDotfile, isHiddenDotfile } from "../domain/config/topics/visibility.ts";
import { readQueryLink } from "../domain/credentials/signed-link.ts";
import { limits } from "../domain/limits.ts";
import type { Encoding } from "../domain/http/negotiation.ts";
import { atUsualUrl } from "../domain/http/path.ts";
import { isReleasesKey } from "../domain/releases/keys.ts";
import { allowsSameUsers } from "../domain/rules/allow-users.ts";
import { ANY_NAME } from "../domain/rules/guard-pattern.ts";
import { guardAt, isForEveryHost, protects, sharesGuards } from "../domain/rules/guards.ts";
import {
  copySuffix,
  hasCopySuffix,
  originalsOf,
  withoutCopySuffix,
} from "../domain/storage/compressed-copy.ts";
import { originalSha256Of } from "../domain/storage/file-facts.ts";
import type { ObjectInfo } from "../domain/storage/object.ts";
import { fitsBytes, nfc } from "../support/text.ts";
import { matchesNoPath } from "../services/router.ts";
import type { Site } from "../services/site.ts";

// The one place that says who may see which path. Files, listings, READMEs, checksums, compressed
// copies and error pages all ask here. Paths are decoded, in any Unicode form, and without `basePath`.

export type SiteRules = Pick<
  Site,
  "settings" | "router" | "siteFileRule" | "aliasTarget" | "followAlias" | "folderLink"
>;

/** The key keeps the path's Unicode form. R2 accepts any equivalent form, but other stores do not. */
export const keyOf = ({ settings }: SiteRules, path: string): string =>
  settings.root + path.slice(1);

/** The path of a key or prefix below `root`. */
export const pathOf = ({ settings }: SiteRules, key: string): string =>
  `/${key.slice(settings.root.length)}`;

/** The paths whose rules apply to `path`: itself, and the file that it may be a compressed copy of. */
function rulePaths(path: string): Array<string> {
  const normal = nfc(path);
  return [normal, ...originalsOf(normal)];
}

/**
 * The same for `auth` rules. `a.tar.gz` is seldom a copy, and a rule may name it as an exception in
 * its folder. So the rules of the whole folder do not come back by way of `a.tar`.
 */
export function guardPaths({ router, settings }: SiteRules, path: string): Array<string> {
  const paths = rulePaths(path);
  const [own = path] = paths;
  if (paths.length === 1) return paths;
  const isArchive = /\.tar\.(?:gz|br)$/i.test(own);
  if (!isArchive && hasCopySuffix(own.toLowerCase(), settings.precompressed)) return paths;
  const ofCopy = router.guards(own);
  if (!ofCopy.some(isForEveryHost)) return paths;
  const ofFolder = router.guards(own.slice(0, own.lastIndexOf("/") + 1));
  const comesBack = (guard: Guard): boolean =>
    ofFolder.includes(guard) && (isArchive || !ofCopy.includes(guard));
  return paths.filter((one) => one === own || !router.guards(one).every(comesBack));
}

/**
 * The path of the file that the object at `path` was stored as a compressed copy of. That file's
 * rules cover the copy, whatever `precompressed` says today.
 */
const originalPathOf = (path: string, object: ObjectInfo): string | undefined =>
  object.mayBeCompressedCopy || originalSha256Of(object) !== undefined
    ? withoutCopySuffix(path)
    : undefined;

const isDenied = (site: SiteRules, path: string): boolean =>
  site.router.isDenied !== matchesNoPath &&
  rulePaths(path).some((covered) => site.router.isDenied(covered));

/**
 * False for a path that is denied, internal, or too long to be a key. The server's own keys are
 * checked here and not in the Router, so that no user's Router can expose them.
 */
export function isServable(site: SiteRules, path: string): boolean {
  const key = keyOf(site, path);
  return (
    fitsBytes(key, limits.keyBytes) &&
    !isInternalKey(site.settings, key) &&
    !isReleasesKey(key) &&
    !isDeniedDotfile(site.settings, path) &&
    !isDenied(site, path)
  );
}

/**
 * The paths whose `auth` rules a visitor must pass to have the object at `path`: that path, and then
 * the original's if the object is a compressed copy. Undefined if nobody may have the object. A
 * request, a listing's checksums and a walk all ask this.
 */
export function pathsToPass(
  site: SiteRules,
  path: string,
  object: ObjectInfo,
): ReadonlyArray<string> | undefined {
  const original = originalPathOf(path, object);
  if (original === undefined) return [path];
  return isServable(site, original) ? [path, original] : undefined;
}

/** An `auth` rule, with the path in NFC at which it applies. */
export interface GuardedPath {
  readonly guard: Guard;
  readonly path: string;
  /** What to show the AuthVerifier in place of the visitor's own request. */
  readonly request?: Request;
}

/** The `auth` rules that a request to `url` must pass for `path`. */
export function guardedPathsOf(site: SiteRules, path: string, url: string): Array<GuardedPath> {
  const guarded: Array<GuardedPath> = [];
  for (const covered of guardPaths(site, path)) {
    const guard = guardAt(site.router.guards(covered), url);
    if (guard && protects(guard)) guarded.push({ guard, path: covered });
  }
  return guarded;
}

/** For an entry of a requested directory. A user's own check may go by the URL, which is only the directory's. */
export const atOwnUrl = (
  { settings }: SiteRules,
  request: Request,
  guarded: GuardedPath,
): GuardedPath =>
  settings.hasOwnVerifier || guarded.guard.authorize
    ? { ...guarded, request: atUsualUrl(request, settings.basePath + guarded.path) }
    : guarded;

export const guardsOf = (site: SiteRules, path: string, url: string): Array<Guard> =>
  guardedPathsOf(site, path, url).map(({ guard }) => guard);

export const isProtectedOnAnyHost = (site: SiteRules, path: string): boolean =>
  guardPaths(site, path).some((covered) => site.router.guards(covered).some(protects));

/**
 * Whether the URL's query has a link to one path, and a rule for `path` accepts signed links. The signature is
 * not checked here.
 */
export const hasSignedLink = (site: SiteRules, path: string, url: string): boolean =>
  readQueryLink(url) !== undefined &&
  guardsOf(site, path, url).some((guard) => guard.signingKeyEnv !== undefined);

/** Whether a redirect to `path` would lose the request's folder link. */
export const leavesFolderLink = ({ folderLink }: SiteRules, path: string): boolean =>
  folderLink !== undefined && !nfc(path).startsWith(folderLink.folders[0]);

/** Whether visitors who pass the rules for `path` may still be refused for another path under them. */
export const mayDifferByVisitor = ({ settings, router }: SiteRules, path: string): boolean =>
  router
    .guards(nfc(path))
    .some((guard) => protects(guard) && (settings.hasOwnVerifier || decidesByPath(guard)));

/** Whether, under every host, `file` has no other `auth` rule than its directory. */
export function hasRulesOfDirectory(site: SiteRules, file: string, directory: string): boolean {
  const ofDirectory = site.router.guards(nfc(directory));
  return guardPaths(site, file).every((path) => {
    const ofFile = site.router.guards(path);
    return (
      sharesGuards(ofFile, ofDirectory) &&
      ofFile.every((guard) => allowsSameUsers(guard, path, nfc(directory)))
    );
  });
}

/**
 * Whether, under every host, all who may list `directory` may also read `file`. Only then may the
 * listing, which is cached for all hosts alike, show the file's text or checksum.
 */
export const isReadableByAllWhoList = (site: SiteRules, file: string, directory: string): boolean =>
  hasRulesOfDirectory(site, file, directory) &&
  !guardPaths(site, file).some((path) => mayDifferByVisitor(site, path));

/**
 * Whether the rules for `directory` could hide an entry, if a rewrite shows another directory
 * there.
 */
export const mayHideEntriesOf = ({ router, settings }: SiteRules, directory: string): boolean =>
  router.isHidden !== matchesNoPath ||
  router.isDenied !== matchesNoPath ||
  isHiddenDotfile(settings, directory);

export function isHidden(site: SiteRules, path: string): boolean {
  const { router, settings } = site;
  if (isHiddenDotfile(settings, path)) return true;
  // A RegExp, unlike a pattern, may name a directory without allowing for its slash.
  const names = path.endsWith("/") ? [nfc(path), nfc(path).slice(0, -1)] : rulePaths(path);
  return path !== "/" && names.some((name) => router.isHidden(name));
}

export const isListed = (site: SiteRules, path: string): boolean =>
  isServable(site, path) && !isHidden(site, path);

/**
 * Gives the test of whether a directory's listing has an entry, by its name. A file with an `auth`
 * rule of its own is left out, unless a `public` rule opens just that listing. A protected folder
 * stays, as the way in.
 */
export function entryFilterOf(site: SiteRules, directory: string): (name: string) => boolean {
  const ofDirectory = site.router.guards(nfc(directory));
  const ofAnyEntry = site.router.guards(nfc(directory) + ANY_NAME);
  const isOpenedAlone = ofDirectory.some((guard) => guard.isPublic && !ofAnyEntry.includes(guard));
  const mayBeNamed = (guards: ReadonlyArray<Guard>): boolean =>
    isOpenedAlone
      ? !guards.some((guard) => guard.isClosed && isForEveryHost(guard))
      : sharesGuards(guards, ofDirectory);
  return (name) =>
    isListed(site, directory + name) &&
    (name.endsWith("/") ||
      guardPaths(site, directory + name).every((path) => mayBeNamed(site.router.guards(path))));
}

export const indexPaths = (site: SiteRules, directory: string): Array<string> =>
  site.settings.indexes.map((name) => directory + name).filter((path) => isServable(site, path));

/** The compressed copies that may be sent in place of a file, in the order of `encodings`. */
export const compressedCopiesOf = (
  site: SiteRules,
  path: string,
  encodings: ReadonlyArray<Encoding>,
): Array<{ readonly path: string; readonly encoding: Encoding }> =>
  encodings
    .map((encoding) => ({ encoding, path: path + copySuffix[encoding] }))
    .filter((copy) => isServable(site, copy.path));
