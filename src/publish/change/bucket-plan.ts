import type { SiteSettings } from "../../domain/config/settings.ts";
import type { Encoding } from "../../domain/http/negotiation.ts";
import { hasDotSegment } from "../../domain/http/path.ts";
import { isSiteFile } from "../../domain/site-files/lines.ts";
import { ALL_ENCODINGS, originalOf } from "../../domain/storage/compressed-copy.ts";
import type { ObjectInfo } from "../../domain/storage/object.ts";
import { nfc } from "../../support/text.ts";
import { type Copy, managedCopies, isWorthCompressing, possibleCopies } from "./copies.ts";
import type { FolderContents, FolderFile } from "../source/folder-contents.ts";
import type { PlainNotes } from "../store/plain-notes.ts";
import type { Change, PlanStep } from "./change.ts";
import { inStages, rankOf } from "./order.ts";
import { keptBy } from "./scope.ts";

/** The work for one file of the folder. */
export interface Upload {
  readonly key: string;
  readonly file: FolderFile;
  /** `incomplete` if only its metadata is missing, and `same` if only its copies need work. */
  readonly state: "new" | "changed" | "incomplete" | "same";
  /** The object that the bucket has at this key. For an incomplete file, with its metadata. */
  readonly stored: ObjectInfo | undefined;
  /** Copies of an older version. They are deleted first, so that none is served for the new one. */
  readonly outdated: ReadonlyArray<string>;
  /** The copies to make. */
  readonly copies: ReadonlyArray<Copy>;
}

/** The work that makes a plain bucket match a folder. */
export interface BucketPlan {
  /** In stages. A stage begins once all files of the stage before have arrived. */
  readonly uploads: ReadonlyArray<ReadonlyArray<Upload>>;
  /**
   * The *extras*: keys that the bucket has and the folder does not. `delete` removes them, stage by
   * stage.
   */
  readonly extras: ReadonlyArray<ReadonlyArray<string>>;
  /**
   * Files such as `a.js.gz` that stay as they are although `a.js` changes. The server would send
   * them as its compressed copies.
   */
  readonly staleCopies: ReadonlyArray<string>;
  /**
   * Stored files such as `a.js.gz` that the server would take for compressed copies once `a.js` is
   * added.
   */
  readonly blockingObjects: ReadonlyArray<string>;
  /**
   * Extras that look like compressed copies, in an encoding that `precompressed` no longer lists.
   * They are served as files of their own, without their original's rules.
   */
  readonly strayCopies: ReadonlyArray<string>;
  readonly unchanged: number;
  /**
   * The stored files that this publish may replace or delete. Compressed copies and preserved files
   * do not count.
   */
  readonly storedFiles: ReadonlyArray<string>;
  /** Those of `storedFiles` that are extras. */
  readonly extraFiles: ReadonlyArray<string>;
  /** The stored files that the folder does not have, and that `delete` spares. */
  readonly keptFiles: ReadonlyArray<string>;
}

export interface BucketChange extends Change, Pick<BucketPlan, "uploads"> {
  /** The keys to delete once all files have arrived, in stages. */
  readonly deletions: BucketPlan["extras"];
  /** The protected paths to note before the first upload, and those to forget at the end. */
  readonly toNote: ReadonlyArray<string>;
  readonly toForget: ReadonlyArray<string>;
  readonly unfinished: PlainNotes["changing"];
}

export interface Comparison extends FolderContents {
  /** The site's objects, by the key as it is listed. */
  readonly stored: ReadonlyMap<string, ObjectInfo>;
  /** The keys of the files whose content the bucket has. */
  readonly same: ReadonlySet<string>;
  /** Those of `same` whose objects lack their metadata, if that was checked. */
  readonly incomplete?: ReadonlyMap<string, ObjectInfo> | undefined;
  /** The stored copies that were not made from their files' bytes, if that was checked. */
  readonly unproven?: ReadonlySet<string> | undefined;
  /** Preserved files that have the name of a copy, but that `publish` did not make. */
  readonly ownCopies?: ReadonlySet<string>;
  /** The encodings of which copies can be made. Default: all. */
  readonly encodings?: ReadonlyArray<Encoding>;
  /** The listed keys that are no part of the site. */
  readonly otherKeys: ReadonlyArray<string>;
  readonly isPublishable: (key: string) => boolean;
}

/** The outdated copies that no new copy replaces. */
export const droppedCopies = ({ outdated, copies }: Upload): Array<string> =>
  outdated.filter((key) => !copies.some((copy) => copy.key === nfc(key)));

type PlanSettings = Pick<SiteSettings, "root" | "precompressed" | "publish">;

/** Looks objects up by their key in NFC. R2 lists whichever spelling was uploaded last. */
export function byNfcKey(
  stored: ReadonlyMap<string, ObjectInfo>,
): (key: string) => ObjectInfo | undefined {
  const respelled = new Map<string, ObjectInfo>();
  for (const [key, object] of stored) if (nfc(key) !== key) respelled.set(nfc(key), object);
  return (key) => stored.get(key) ?? respelled.get(key);
}

/**
 * Deletion runs in the reverse order of uploading. Site files are deleted last, since they may guard
 * the other files.
 */
export const deletionStages = (
  root: string,
  keys: ReadonlyArray<string>,
  isCopy: (key: string) => boolean,
): Array<Array<string>> =>
  inStages(keys, (key) => {
    const path = key.slice(root.length);
    return isSiteFile(path) ? 0 : 1 + 2 * rankOf(path, false) + (isCopy(key) ? 1 : 0);
  }).reverse();

function stateOf(
  key: string,
  { same, incomplete }: Comparison,
  object: ObjectInfo | undefined,
): Upload["state"] {
  if (object === undefined) return "new";
  if (!same.has(key)) return "changed";
  return incomplete?.has(key) ? "incomplete" : "same";
}

export function makeBucketPlan(settings: PlanSettings, comparison: Comparison): BucketPlan {
  const { files, stored, same, incomplete, unproven, ownCopies, isPublishable } = comparison;
  const find = byNfcKey(stored);
  const uploads: Array<Upload> = [];
  const matchedToFolder = new Set<ObjectInfo | undefined>();

  for (const [key, file] of files) {
    const object = find(key);
    const state = stateOf(key, comparison, object);
    const outdated: Array<string> = [];
    const copies: Array<Copy> = [];
    matchedToFolder.add(object);
    for (const copy of managedCopies(key, settings.precompressed, files)) {
      if (!isPublishable(copy.key)) continue;
      const storedCopy = find(copy.key);
      matchedToFolder.add(storedCopy);
      // A copy is written after its file, so an older copy is of a version that is gone.
      const isCurrent = object && storedCopy && storedCopy.uploaded >= object.uploaded;
      if (state === "same" && isCurrent && !unproven?.has(copy.key)) continue;
      if (same.has(key) && storedCopy && ownCopies?.has(storedCopy.key)) continue;
      if (storedCopy) outdated.push(storedCopy.key);
      const canMake = (comparison.encodings ?? ALL_ENCODINGS).includes(copy.encoding);
      if (canMake && isWorthCompressing(key, file.size)) copies.push(copy);
    }
    if (state !== "same" || outdated.length + copies.length > 0) {
      uploads.push({ key, file, state, stored: incomplete?.get(key) ?? object, outdated, copies });
    }
  }

  const isKept = keptBy(settings, comparison);
  const { prefix = settings.root } = comparison;
  // No URL can name a key with a dot segment, so such an object is no part of the site.
  const isSpared = (key: string): boolean => key === prefix || hasDotSegment(key) || isKept(key);
  const managed = [...stored.values()].filter(
    (object) => matchedToFolder.has(object) || !isSpared(object.key),
  );
  const extras = managed.filter((object) => !matchedToFolder.has(object)).map(({ key }) => key);
  const isCopyIn = (
    known: ReadonlyMap<string, unknown>,
    encodings: ReadonlyArray<Encoding>,
    key: string,
  ): boolean =>
    known.has(originalOf(key)) &&
    managedCopies(originalOf(key), encodings, files).some((copy) => copy.key === key);
  const isCopy = (key: string): boolean => isCopyIn(stored, settings.precompressed, key);
  const staleCopies = uploads
    .filter(({ state }) => state === "changed")
    .flatMap(({ key }) => possibleCopies(key, settings.precompressed).map((copy) => copy.key))
    .filter((key) => same.has(key) || (stored.has(key) && !matchedToFolder.has(stored.get(key))));
  const isFile = (key: string): boolean => !isCopy(key) && !key.endsWith("/");
  return {
    uploads: inStages(uploads, ({ key, state }) =>
      rankOf(key.slice(settings.root.length), state === "new"),
    ),
    extras: deletionStages(settings.root, extras, isCopy),
    staleCopies,
    blockingObjects: uploads.flatMap(({ state, outdated }) =>
      outdated.filter((key) => state === "new" || ownCopies?.has(key)),
    ),
    strayCopies: extras.filter((key) => isCopyIn(files, ALL_ENCODINGS, key)),
    unchanged: same.size - (incomplete?.size ?? 0),
    storedFiles: managed.map(({ key }) => key).filter(isFile),
    extraFiles: extras.filter(isFile),
    keptFiles: [...stored]
      .filter(([key, object]) => !matchedToFolder.has(object) && isKept(key) && isFile(key))
      .map(([key]) => key),
  };
}

const actions = { new: "add", changed: "replace", incomplete: "repair" } as const;

export function bucketSteps({ uploads, deletions }: BucketChange): Array<PlanStep> {
  const toDelete = (key: string): PlanStep => ({ action: "delete", key });
  const steps = uploads.flat().flatMap((upload): Array<PlanStep> => {
    const { key, file, state, copies } = upload;
    return [
      ...droppedCopies(upload).map(toDelete),
      ...(state === "same" ? [] : [{ action: actions[state], key, size: file.size }]),
      ...copies.map((copy) => ({ action: "compress" as const, key: copy.key, size: 0 })),
    ];
  });
  return steps.concat(deletions.flat().map(toDelete));
}
