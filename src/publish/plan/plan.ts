import type { SiteSettings } from "../../domain/config/settings.ts";
import type { Encoding } from "../../domain/http/negotiation.ts";
import { ancestorPrefixes, hasDotSegment } from "../../domain/http/path.ts";
import { isSiteFile } from "../../domain/site-files/lines.ts";
import type { ObjectInfo } from "../../domain/storage/object.ts";
import { nfc } from "../../support/text.ts";
import { type Copy, copyPlaces, isWorthCompressing, siblingsOf } from "./copies.ts";
import type { FolderContents, FolderFile } from "../folder/folder-contents.ts";
import { inStages, rankOf } from "./order.ts";

/** The work for one file of the folder. */
export interface Upload {
  readonly key: string;
  readonly file: FolderFile;
  /** `same` if only its copies are missing or out of date. */
  readonly state: "new" | "changed" | "same";
  /** Copies of another version. They go first, so that none is served for this one. */
  readonly outdated: ReadonlyArray<string>;
  /** The copies to make. */
  readonly copies: ReadonlyArray<Copy>;
}

export interface Plan {
  /** Stages: each begins once the one before has arrived. */
  readonly uploads: ReadonlyArray<ReadonlyArray<Upload>>;
  /** The keys that only the bucket has, in stages too. */
  readonly extras: ReadonlyArray<ReadonlyArray<string>>;
  /** Files that are served as copies of one that changes, and do not change with it. */
  readonly laggards: ReadonlyArray<string>;
  /** Objects in the place of a new file's copy. With no file beside them, they are no copies. */
  readonly inTheWay: ReadonlyArray<string>;
  /** Extras that look like copies in an encoding that is turned off, which no rule of their file covers. */
  readonly strayCopies: ReadonlyArray<string>;
  readonly unchanged: number;
  /** The files that the bucket has, and how many of them are extras. Copies do not count. */
  readonly site: { readonly files: number; readonly extras: number };
}

export interface Comparison extends FolderContents {
  /** The site's objects, by the key as it is listed. */
  readonly stored: ReadonlyMap<string, ObjectInfo>;
  /** The keys of the files whose content the bucket has. */
  readonly same: ReadonlySet<string>;
  readonly isPublishable: (key: string) => boolean;
}

/** The outdated copies that get no successor. */
export const droppedCopies = ({ outdated, copies }: Upload): Array<string> =>
  outdated.filter((key) => !copies.some((copy) => copy.key === nfc(key)));

type PlanSettings = Pick<SiteSettings, "root" | "precompressed">;

/** Looks objects up by their key in NFC. R2 lists whichever spelling was uploaded last. */
export function byNormalKey(
  stored: ReadonlyMap<string, ObjectInfo>,
): (key: string) => ObjectInfo | undefined {
  const respelled = new Map<string, ObjectInfo>();
  for (const [key, object] of stored) if (nfc(key) !== key) respelled.set(nfc(key), object);
  return (key) => stored.get(key) ?? respelled.get(key);
}

export function makePlan(settings: PlanSettings, comparison: Comparison): Plan {
  const { files, stored, same, isPublishable } = comparison;
  const find = byNormalKey(stored);
  const uploads: Array<Upload> = [];
  const accountedFor = new Set<ObjectInfo | undefined>();

  for (const [key, file] of files) {
    const object = find(key);
    const state = object === undefined ? "new" : same.has(key) ? "same" : "changed";
    const outdated: Array<string> = [];
    const copies: Array<Copy> = [];
    accountedFor.add(object);
    for (const copy of copyPlaces(key, settings.precompressed, files)) {
      if (!isPublishable(copy.key)) continue;
      const storedCopy = find(copy.key);
      accountedFor.add(storedCopy);
      // A copy is written after its file. An older one is of what something else has replaced.
      if (state === "same" && object && storedCopy && storedCopy.uploaded >= object.uploaded)
        continue;
      if (storedCopy) outdated.push(storedCopy.key);
      if (isWorthCompressing(key, file.size)) copies.push(copy);
    }
    if (state !== "same" || outdated.length + copies.length > 0) {
      uploads.push({ key, file, state, outdated, copies });
    }
  }

  const isSpared = sparedBy(settings, comparison);
  const extras = [...stored.values()]
    .filter((object) => !accountedFor.has(object) && !isSpared(object.key))
    .map(({ key }) => key);
  const isCopyIn = (
    known: ReadonlyMap<string, unknown>,
    encodings: ReadonlyArray<Encoding>,
    key: string,
  ): boolean =>
    known.has(key.slice(0, -3)) &&
    copyPlaces(key.slice(0, -3), encodings, files).some((copy) => copy.key === key);
  const isCopy = (key: string): boolean => isCopyIn(stored, settings.precompressed, key);
  const laggards = uploads
    .filter(({ state }) => state === "changed")
    .flatMap(({ key }) => siblingsOf(key, settings.precompressed).map((copy) => copy.key))
    .filter((key) => same.has(key) || (stored.has(key) && !accountedFor.has(stored.get(key))));
  const countFiles = (keys: Array<string>): number =>
    keys.filter((key) => !isCopy(key) && !key.endsWith("/")).length;
  const rank = (key: string, isNew: boolean): number =>
    rankOf(key.slice(settings.root.length), isNew);
  return {
    uploads: inStages(uploads, ({ key, state }) => rank(key, state === "new")),
    // A site file goes last, since it may guard the others.
    extras: inStages(extras, (key) =>
      isSiteFile(key.slice(settings.root.length))
        ? 0
        : 1 + 2 * rank(key, false) + (isCopy(key) ? 1 : 0),
    ).reverse(),
    laggards,
    inTheWay: uploads.flatMap(({ state, outdated }) => (state === "new" ? outdated : [])),
    strayCopies: extras.filter((key) => isCopyIn(files, ["br", "gzip"], key)),
    unchanged: same.size,
    site: { files: countFiles([...stored.keys()]), extras: countFiles(extras) },
  };
}

/** The folder says nothing of what lies behind a link that was skipped, so that stays. */
function sparedBy({ root }: PlanSettings, { leftOut }: FolderContents): (key: string) => boolean {
  const skipped = new Set(
    leftOut.filter(({ kind }) => kind === "skipped").map(({ name }) => `${root}${name}/`),
  );
  return (key) =>
    key === root ||
    // No URL can name it.
    hasDotSegment(key) ||
    ancestorPrefixes(`${nfc(key)}/`, root).some((prefix) => skipped.has(prefix));
}
