// Plans `import`: which plain objects join the live release, and why the others do not.
import * as Effect from "effect/Effect";
import { ancestorPrefixes, isAddressable } from "../../domain/http/path.ts";
import { aliasAround } from "../../domain/releases/aliases.ts";
import { isReleasesKey, releasesKey } from "../../domain/releases/keys.ts";
import type { FileRow } from "../../domain/releases/manifest.ts";
import { originalOf } from "../../domain/storage/compressed-copy.ts";
import { type ObjectInfo, toSeconds } from "../../domain/storage/object.ts";
import type { SiteRules } from "../../programs/access.ts";
import { hasAuthRule, isProtectedFile } from "../../programs/protected-files.ts";
import { nfc } from "../../support/text.ts";
import { byPath, ownerOf, type WantedFile } from "../change/release-change.ts";
import { listAll } from "../list-all.ts";
import { isPublishable } from "../source/publishable.ts";
import { hasContent, type StoredContent } from "../store/content.ts";
import { idOf } from "../store/import-notes.ts";
import type { LiveRelease } from "../store/live-release.ts";
import { secondOf } from "../store/release-id.ts";
import type { HashedObject } from "./hash-objects.ts";
import { planReleaseChange } from "./release-change.ts";
import { findWithCopies } from "./selected-rows.ts";

export interface LeftOutObject {
  readonly key: string;
  readonly reason: string;
}

const ENCODED = 'it is stored with a "Content-Encoding", which a release would not send';

export const pathIn = ({ settings }: SiteRules, key: string): string =>
  nfc(key).slice(settings.root.length);

/** One listing of `root` gives the plain files, and the content that releases have stored. */
export const listBucket = Effect.fnUntraced(function* (site: SiteRules) {
  const { root, internalPrefix } = site.settings;
  const contentPrefix = releasesKey(root, "content");
  const content = new Map<string, ObjectInfo>();
  const files = new Map<string, ObjectInfo>();
  const leftOut: Array<LeftOutObject> = [];
  function whyLeftOut({ key }: ObjectInfo): string | undefined {
    if (!pathIn(site, key).split("/").every(isAddressable)) return "no URL can name it";
    if (!isPublishable(site, key)) return "the server would not serve it";
    return files.has(nfc(key)) ? "another object has this name in another Unicode form" : undefined;
  }
  for (const object of yield* listAll(root, Effect.succeed([]))) {
    const { key, size } = object;
    if (key.startsWith(contentPrefix)) content.set(key.slice(contentPrefix.length), object);
    const isFolderMarker = key.endsWith("/") && size === 0;
    if (isReleasesKey(key) || key.startsWith(internalPrefix) || isFolderMarker) continue;
    const reason = whyLeftOut(object);
    if (reason) leftOut.push({ key, reason });
    else files.set(nfc(key), object);
  }
  return { objects: [...files.values()], content, leftOut };
});

export interface Importable {
  readonly site: SiteRules;
  readonly hashed: ReadonlyArray<HashedObject>;
  readonly content: StoredContent;
  /** What an earlier import took in. Undefined brings in all that the site has dropped. */
  readonly imported: ReadonlySet<string> | undefined;
  /** As in PlainNotes. */
  readonly protectedPaths: ReadonlySet<string>;
}

function whyStaysOut(
  { site, imported }: Importable,
  live: LiveRelease,
  { object, facts }: HashedObject,
  row: FileRow | undefined,
): string | undefined {
  const asFolder = `${pathIn(site, object.key)}/`;
  const uploaded = toSeconds(object.uploaded);
  if (facts.headers?.includes("Content-Encoding")) return ENCODED;
  if (aliasAround(live.aliases, asFolder)) return "an alias has its path";
  if (row && row.changed > uploaded) return "the site has a newer file at its path";
  if (imported?.has(idOf(facts.key, facts.version)))
    return "the site has dropped or replaced it since it was imported";
  const isWithdrawn = live.channel.record?.withdrawn?.some(
    ([folder, id]) => asFolder.startsWith(folder) && (secondOf(id) ?? 0) >= uploaded,
  );
  return imported && !row && isWithdrawn ? '"remove" has taken it off the site' : undefined;
}

function toWanted(
  { site, protectedPaths }: Importable,
  { object, facts }: HashedObject,
  row: FileRow | undefined,
): WantedFile {
  const { sha256, crc32, copyOf, origin } = facts;
  const path = pathIn(site, object.key);
  const owner = copyOf ? originalOf(path) : path;
  const wasProtected =
    row?.isProtected ||
    [owner, ...ancestorPrefixes(owner, "")].some((each) => protectedPaths.has(each));
  const isProtected =
    isProtectedFile(site, `/${owner}`) || (wasProtected && !hasAuthRule(site, `/${owner}`));
  const changed = toSeconds(object.uploaded);
  return {
    path,
    sha256,
    crc32,
    size: object.size,
    changed,
    mtime: Math.min(facts.mtime ?? Infinity, object.uploaded.getTime() / 1000),
    copyOf,
    // No folder may have the file, so it counts as one that a job added, which a whole publish must not drop.
    origin: copyOf ? undefined : (origin ?? "import"),
    isProtected: isProtected || undefined,
    object,
  };
}

export const planImport = Effect.fnUntraced(function* (importable: Importable, live: LiveRelease) {
  const { site, hashed, content } = importable;
  const paths = hashed.map(({ object }) => pathIn(site, object.key));
  const rows = byPath(yield* findWithCopies(live.manifest, paths));
  const taken = new Map<string, WantedFile>();
  const leftOut: Array<LeftOutObject> = [];
  const hashAt = (path: string) => (taken.get(path) ?? rows.get(path))?.sha256;
  // The keys are in order, so a file comes before its compressed copies.
  for (const one of hashed) {
    const { key, sha256, copyOf } = one.facts;
    const path = pathIn(site, key);
    const row = rows.get(path);
    if (row?.sha256 === sha256) continue;
    const isStale = copyOf !== undefined && hashAt(originalOf(path)) !== copyOf;
    const reason = isStale
      ? "it is a compressed copy of another version"
      : whyStaysOut(importable, live, one, row);
    if (reason) leftOut.push({ key, reason });
    else taken.set(path, toWanted(importable, one, row));
  }

  const files = [...taken.values()];
  const change = yield* planReleaseChange(live, {
    command: "import",
    folder: "",
    rows,
    files,
    drops: (row) => row.copyOf !== undefined && row.copyOf !== hashAt(ownerOf(row)),
    missing: new Set(
      files.filter((file) => !hasContent(content, file)).map(({ sha256 }) => sha256),
    ),
    message: "import",
  });
  const isFirst = !live.channel.record?.release;
  const encoded = leftOut.filter(({ reason }) => isFirst && reason === ENCODED);
  const lacking = encoded.map(({ key }) => pathIn(site, key));
  return { ...change, release: { ...change.release, lacking }, leftOut };
});
