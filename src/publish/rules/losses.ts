// The safety rules that compare the site before a publish with the site after it. They hold for a
// plain bucket and for releases alike.
import * as Effect from "effect/Effect";
import { isSiteFile } from "../../domain/site-files/lines.ts";
import { pathOf, type SiteRules } from "../../programs/access.ts";
import { nfc } from "../../support/text.ts";
import { listed, oneLine } from "../../support/wording.ts";
import { RefusedError } from "../errors.ts";
import type { FolderContents } from "../source/folder-contents.ts";
import { nothingToPublish } from "../source/read-site.ts";
import { ask, type Progress } from "../progress.ts";

/** What a publish does to the site's files, by key. Compressed copies are not among them. */
export interface SiteChange {
  readonly before: ReadonlyArray<string>;
  /** The files that get other bytes: those of `before`, and those that only linger. */
  readonly replaced: ReadonlyArray<string>;
  /** Those of `before` that leave the site. */
  readonly removed: ReadonlyArray<string>;
}

export const isImmutable = (site: SiteRules, key: string): boolean =>
  site.router.isImmutable?.(pathOf(site, nfc(key))) ?? false;

/** Names what the site would lose, if that suggests the wrong folder. */
function describeSuspiciousLoss(
  { settings }: SiteRules,
  { files }: FolderContents,
  { before, removed }: SiteChange,
): string | undefined {
  const { root, indexes, spa } = settings;
  const gone = new Set(removed);
  const homePages = [...indexes, ...(spa ? [spa.slice(1)] : [])].map((name) => root + name);
  const lostHome = homePages.find((key) => gone.has(key));
  const staying = before.filter((key) => !gone.has(key));
  if (lostHome && !homePages.some((key) => files.has(key) || staying.includes(key))) {
    return `the home page, /${lostHome.slice(root.length)}`;
  }

  const namesAtTop = (keys: Iterable<string>): Set<string> => {
    const names = Array.from(keys, (key) => key.slice(root.length).replace(/\/.*/s, "/"));
    return new Set(names.filter((name) => !isSiteFile(name)));
  };
  const lost = [...namesAtTop(removed)];
  const after = namesAtTop([...files.keys(), ...staying]);
  // Preserved files stay whichever folder is published, so they are no sign that this folder is the
  // right one. A stored file that the folder has too is such a sign.
  const isAllLost =
    lost.length > 0 &&
    !lost.some((name) => after.has(name)) &&
    !before.some((key) => files.has(key) && !isSiteFile(key.slice(root.length)));
  if (!isAllLost) return undefined;
  return `all that is at the top of the site (${lost.slice(0, 3).map(oneLine).join(", ")}${lost.length > 3 ? ", …" : ""})`;
}

/** A folder with only site files is as good as empty, unless the site has nothing else either. */
export function checkNotEmpty(
  { settings }: SiteRules,
  { files, prefix = settings.root }: FolderContents,
  { before }: Pick<SiteChange, "before">,
): Effect.Effect<void, RefusedError> {
  const isContent = (key: string): boolean => !isSiteFile(key.slice(prefix.length));
  for (const key of files.keys()) if (isContent(key)) return Effect.void;
  return before.some(isContent) ? Effect.fail(nothingToPublish(" but site files")) : Effect.void;
}

/** Refuses if `immutable` covers one of the keys that are to get other bytes. */
export function checkImmutable(
  site: SiteRules,
  replaced: ReadonlyArray<string>,
): Effect.Effect<void, RefusedError> {
  const immutable = replaced.filter((key) => isImmutable(site, key));
  if (immutable.length === 0) return Effect.void;
  return new RefusedError({
    reason: "immutable",
    message: `"immutable" covers these files, and their bytes would change, so nothing was changed:\n${listed(immutable)}\nBrowsers keep the old bytes for a year. Give the new files other names, or add --force.`,
  });
}

/**
 * Refuses to change the bytes of an immutable file. Asks before the site loses its home page, or
 * everything at its top level.
 */
export const checkChange = Effect.fnUntraced(function* (
  site: SiteRules,
  contents: FolderContents,
  change: SiteChange,
  force: boolean,
): Effect.fn.Return<void, RefusedError, Progress> {
  const { root, releases } = site.settings;
  if (!force) yield* checkImmutable(site, change.replaced);

  const isWholeSite = (contents.prefix ?? root) === root;
  const loss =
    isWholeSite && change.removed.length > 0 && describeSuspiciousLoss(site, contents, change);
  if (!loss) return;
  const undo = releases
    ? '"releases rollback" undoes a publish.'
    : "There is no rollback without releases.";
  yield* ask(
    `this publish removes ${loss}. Check the folder: "publish.folder" in the config names it, and --into PATH adds a folder to the site instead. ${undo}`,
    force,
  );
});

/** Refuses stored files that the server would take for the compressed copies of new files. */
export const copiesInTheWay = (
  keys: ReadonlyArray<string>,
  arePreserved: boolean,
): RefusedError => {
  const remedy = arePreserved
    ? '"publish.preserve" keeps them from --delete, so move them.'
    : "Move them, or add --delete to remove them.";
  return new RefusedError({
    reason: "in-the-way",
    message: `These would be served as compressed copies of new files, so nothing was changed:\n${listed(keys)}\n${remedy}`,
  });
};
