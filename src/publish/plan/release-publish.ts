// `publish --into` with releases: a folder becomes an edit of the live release.
import * as Effect from "effect/Effect";
import { aliasAround, type Aliases } from "../../domain/releases/aliases.ts";
import type { FileRow } from "../../domain/releases/manifest.ts";
import { ALL_ENCODINGS } from "../../domain/storage/compressed-copy.ts";
import { Settings } from "../../services/settings.ts";
import { oneLine } from "../../support/wording.ts";
import { RefusedError } from "../errors.ts";
import type { FolderContents } from "../source/folder-contents.ts";
import { managedCopies, possibleCopies } from "../change/copies.ts";
import { keptBy, preservedBy } from "../change/scope.ts";
import { shownPath } from "../site-path.ts";
import { findDamagedContent } from "../store/content.ts";
import { type HashedFile, hashFiles } from "./hash-files.ts";
import { oneOfEachContent, ownerOf } from "../releases/plan-release.ts";
import { waitForSweeps } from "../store/prune-lock.ts";
import { uploadContent } from "../releases/publish-release.ts";
import { headInArea, inParallel, type StoreEffect } from "../store/store.ts";
import { applyEdit } from "../commit/release.ts";
import { filesBelow, findFiles } from "../store/manifest.ts";
import { type Base, type EditPlan, emptyEdit, planEdit } from "./release-change.ts";

export interface IntoOptions {
  /** Also drop the files below the `--into` path that the folder does not have. */
  readonly deletes: boolean;
  /** Read the stored content of the folder's files, and plan to replace what has been altered. */
  readonly repair: boolean;
  readonly aliases: Aliases;
  readonly message: string | undefined;
}

export interface IntoPlan extends EditPlan {
  /** One of the folder's files for each content that the bucket lacks. */
  readonly uploads: ReadonlyArray<HashedFile>;
  /** The live files that the plan concerns: those at the folder's paths, or with `deletes` all below the `--into` path. */
  readonly live: ReadonlyArray<FileRow>;
}

/** One of `files` for each content that the bucket lacks. It asks for each, and lists nothing. */
function askForEach(files: ReadonlyArray<HashedFile>): StoreEffect<Array<HashedFile>> {
  const distinct = oneOfEachContent(files);
  return Effect.map(
    inParallel(distinct, ({ sha256 }) => headInArea("content", sha256)),
    (objects) => distinct.filter(({ size }, at) => objects[at]?.size !== size),
  );
}

const hashesIn = (files: ReadonlyArray<{ readonly sha256: string }>): Set<string> =>
  new Set(files.map(({ sha256 }) => sha256));

/** As `askForEach`, but takes a compressed copy for missing if its original is, which saves a call. */
const findMissing = Effect.fnUntraced(function* (files: ReadonlyArray<HashedFile>) {
  const originals = yield* askForEach(files.filter(({ copy }) => !copy));
  const missingHashes = hashesIn(originals);
  const copiesWhere = (isOriginalMissing: boolean): Array<HashedFile> =>
    files.filter(({ copy }) => copy && missingHashes.has(copy.of) === isOriginalMissing);
  const otherCopies = yield* askForEach(copiesWhere(false));
  return oneOfEachContent([...originals, ...copiesWhere(true), ...otherCopies]);
});

/** Without this check, the refusal would be that the alias hides the new files. */
function checkNotInAlias({ aliases }: Base, folder: string): Effect.Effect<void, RefusedError> {
  const alias = aliasAround(aliases, folder);
  if (alias === undefined) return Effect.void;
  const target = shownPath(aliases[alias] + folder.slice(alias.length));
  return new RefusedError({
    reason: "alias",
    message: oneLine(
      `${shownPath(alias)} is an alias, and holds no files of its own, so nothing was changed. Use --into ${target}, or remove the alias first.`,
    ),
  });
}

export const planInto = Effect.fnUntraced(function* (
  base: Base,
  folder: FolderContents,
  { deletes, repair, aliases, message }: IntoOptions,
) {
  const settings = yield* Settings;
  const { root } = settings;
  const into = (folder.prefix ?? root).slice(root.length);
  yield* checkNotInAlias(base, into);
  const keys = [...folder.files.keys()];
  const paths = keys.map((key) => key.slice(root.length));
  const copyPaths = paths.flatMap((path) => possibleCopies(path, ALL_ENCODINGS));
  const live = yield* deletes
    ? filesBelow(base.manifest, into)
    : findFiles(base.manifest, [...paths, ...copyPaths.map(({ key }) => key)]);

  // Stored files are verified first, so that a damaged compressed copy is made again.
  const liveHashes = hashesIn(live);
  const damaged = new Set(repair ? yield* findDamagedContent([...liveHashes]) : []);
  const files = yield* hashFiles(
    folder,
    live.filter(({ sha256 }) => !damaged.has(sha256)),
  );
  const unknown = files.filter(({ sha256 }) => !liveHashes.has(sha256));
  const missing = repair
    ? yield* findDamagedContent([...hashesIn(unknown)])
    : hashesIn(yield* findMissing(unknown));
  const toUpload = new Set([...damaged, ...missing]);

  const newPaths = new Set(files.map(({ path }) => path));
  const isKept = keptBy(settings, folder);
  // The server would send these in place of the new bytes, even if another tool compressed them.
  const liveHashOf = new Map(live.map(({ path, sha256 }) => [path, sha256]));
  const outdatedCopies = new Set(
    files
      .filter(({ path, sha256 }) => liveHashOf.get(path) !== sha256)
      .flatMap(({ key }) => managedCopies(key, settings.precompressed, folder.files))
      .map(({ key }) => key),
  );
  const drops = live.filter((row) => {
    if (newPaths.has(row.path)) return false;
    if (outdatedCopies.has(root + row.path)) return true;
    const key = root + ownerOf(row);
    return folder.files.has(key) || (deletes && !isKept(key));
  });
  // A whole publish keeps preserved files anyway, so those need no further protection from it.
  const addsToSite = !keys.every(preservedBy(settings));
  const edit = { ...emptyEdit, files, drops, aliases, addsToSite, message };
  const uploads = oneOfEachContent(files.filter(({ sha256 }) => toUpload.has(sha256)));
  const plan: IntoPlan = { ...(yield* planEdit(base, edit)), uploads, live };
  return plan;
});

const NOT_UPLOADED = { _tag: "NotUploaded" } as const;

/** Carries out a plan. Undefined if a file could not be uploaded; the Progress then names it. */
export const publishInto = Effect.fnUntraced(
  function* (plan: IntoPlan) {
    const toUpload = hashesIn(plan.uploads);
    // Content that a draft of this command protects, and that is known to be stored.
    const secured = new Set<string>();
    const storeContent = Effect.fnUntraced(function* (files: ReadonlyArray<HashedFile>) {
      const pending = oneOfEachContent(files.filter(({ sha256 }) => !secured.has(sha256)));
      if (pending.length === 0) return;
      yield* waitForSweeps({ content: hashesIn(pending) });
      // A prune may have taken content since the plan found it.
      const pruned = yield* findMissing(pending.filter(({ sha256 }) => !toUpload.has(sha256)));
      const uploads = [...pending.filter(({ sha256 }) => toUpload.has(sha256)), ...pruned];
      if (!(yield* uploadContent(uploads))) return yield* Effect.fail(NOT_UPLOADED);
      for (const { sha256 } of pending) secured.add(sha256);
    });

    // The live release names the content that is only repaired, so that needs no draft.
    const written = hashesIn(plan.written);
    const repairs = plan.uploads.filter(({ sha256 }) => !written.has(sha256));
    if (!(yield* uploadContent(repairs))) return yield* Effect.fail(NOT_UPLOADED);
    return yield* applyEdit(plan, storeContent);
  },
  (publishing) => Effect.catchTag(publishing, "NotUploaded", () => Effect.undefined),
);
