import * as Clock from "effect/Clock";
import * as Effect from "effect/Effect";
import type { SiteSettings } from "../../domain/config/settings.ts";
import { limits } from "../../domain/limits.ts";
import type { FolderContents } from "../folder/folder-contents.ts";
import type { Release } from "../../domain/releases/format.ts";
import type { FileRow } from "../../domain/releases/manifest.ts";
import { hashesOf, indexOf, paginate, releaseId, secondOf, withFolders } from "./encode.ts";
import type { ObjectInfo } from "../../domain/storage/object.ts";
import { Settings } from "../../services/settings.ts";
import { sendInStages } from "../upload/each-file.ts";
import { keptBy } from "../plan/scope.ts";
import { dateForNewBytes } from "../upload/metadata.ts";
import { upload } from "../upload/upload.ts";
import { contentFor, describeFolder, type Entry } from "./hash-files.ts";
import { awaitSweeps, type Draft, dropMarker } from "./prune-lock.ts";
import {
  type Base,
  checkDraftAge,
  checkFits,
  etagIfUnmoved,
  lingeringPages,
  moveChannel,
  movedMeanwhile,
  putPages,
  readBase,
} from "./switch-channel.ts";
import {
  despiteDamage,
  headIn,
  keyIn,
  listArea,
  nowSeconds,
  putRecord,
  readFiles,
  refuse,
  releaseIds,
} from "./store.ts";

export interface ReleasePlan {
  readonly base: Base;
  /** The files that the channel serves now. */
  readonly live: ReadonlyArray<FileRow>;
  /** Those, or for a new channel the site's own, whose pages it will then mostly share. */
  readonly model: ReadonlyMap<string, FileRow>;
  readonly entries: ReadonlyArray<Entry>;
  /** The files that the folder does not have, and that the new release takes over from `model`. */
  readonly carried: ReadonlyArray<FileRow>;
  /** One entry for each content that the bucket lacks. */
  readonly missing: ReadonlyArray<Entry>;
  /** Whether the channel serves just this already. */
  readonly isLive: boolean;
}

function lacking(
  entries: ReadonlyArray<Entry>,
  stored: ReadonlyMap<string, ObjectInfo>,
): Array<Entry> {
  const absent = entries.filter(({ sha256, size }) => stored.get(sha256)?.size !== size);
  return [...new Map(absent.map((entry) => [entry.sha256, entry])).values()];
}

/** A file whose content is as it was keeps its row, so that its page is not written again. */
function rowOf(
  settings: SiteSettings,
  model: ReleasePlan["model"],
  entry: Entry,
  created: number,
): FileRow {
  const { key, sha256, size, mtime, copy } = entry;
  const path = key.slice(settings.root.length);
  const known = model.get(path);
  const isSame = known?.sha256 === sha256 && known.copyOf === copy?.of;
  if (isSame) return known;
  const replaced = known && Math.min(known.mtime, known.changed) * 1000;
  const date =
    settings.modified === "mtime"
      ? dateForNewBytes(mtime * 1000, replaced, created * 1000) / 1000
      : mtime;
  return { path, sha256, size, changed: created, mtime: date, copyOf: copy?.of };
}

export interface ReleaseOptions {
  /** Keeps every file that the folder does not replace. */
  readonly onlyAdds?: boolean;
}

function carriedOver(
  settings: SiteSettings,
  rows: ReadonlyArray<FileRow>,
  contents: FolderContents,
  { onlyAdds = false }: ReleaseOptions,
): Array<FileRow> {
  const isKept = keptBy(settings, contents);
  return rows.filter(({ path, copyOf }) => {
    const key = settings.root + path;
    // A compressed copy stays or goes with its file.
    const fileKey = copyOf === undefined ? key : key.slice(0, -3);
    return (
      !contents.files.has(key) && !contents.files.has(fileKey) && (onlyAdds || isKept(fileKey))
    );
  });
}

/** Reads the folder and the bucket, and changes nothing. */
export const planRelease = Effect.fnUntraced(function* <E>(
  channel: string,
  readFolder: Effect.Effect<FolderContents, E>,
  options: ReleaseOptions = {},
) {
  const settings = yield* Settings;
  const base = yield* readBase(channel);
  const own = settings.releases?.channel ?? channel;
  const like = base.channel?.release || own === channel ? base : yield* readBase(own);
  const readStore = Effect.gen(function* () {
    const rows = yield* despiteDamage(readFiles(like.channel?.pages ?? []), Effect.undefined);
    return { rows, stored: yield* listArea("content", new Set(rows?.map((row) => row.sha256))) };
  });
  const [contents, { rows, stored }] = yield* Effect.all([readFolder, readStore], {
    concurrency: 2,
  });
  const keepsOthers = options.onlyAdds || (contents.prefix ?? settings.root) !== settings.root;
  if (rows === undefined && keepsOthers) {
    yield* refuse(
      "The live release's list of files is damaged, so adding to it would lose the others. Roll back first, or publish the whole site.",
    );
  }
  const kept = carriedOver(settings, rows ?? [], contents, options);
  if (contents.files.size + kept.length > limits.releaseFiles) {
    yield* refuse(`A release may hold ${limits.releaseFiles.toLocaleString("en")} files at most.`);
  }

  const whole = (rows ?? []).filter(({ sha256, size }) => stored.get(sha256)?.size === size);
  const entries = yield* describeFolder(contents, whole);
  const model = new Map(rows?.map((row) => [row.path, row]));
  const missing = lacking(entries, stored);
  const taken = new Set(kept.length > 0 ? entries.map(({ key }) => key) : []);
  const carried = kept.filter(({ path }) => !taken.has(settings.root + path));
  const isUnchanged = (entry: Entry): boolean => {
    const row = rowOf(settings, model, entry, 0);
    return row === model.get(row.path);
  };
  const isLive =
    like === base &&
    Boolean(base.channel?.release) &&
    rows?.length === entries.length + carried.length &&
    missing.length === 0 &&
    entries.every(isUnchanged);
  const live = like === base ? (rows ?? []) : [];
  return { base, live, model, entries, carried, missing, isLive } satisfies ReleasePlan;
});

/** Takes a second that no other release has, by writing the draft under its id. */
const draftRelease = Effect.fnUntraced(function* (plan: ReleasePlan, message: string | undefined) {
  const settings = yield* Settings;
  const { base, entries, model } = plan;
  const taken = [...(yield* releaseIds), ...(yield* listArea("drafts")).keys()];
  let created = taken.reduce(
    (next, id) => Math.max(next, (secondOf(id) ?? 0) + 1),
    yield* nowSeconds,
  );
  for (; ; created++) {
    const id = releaseId(created);
    const rows = entries
      .map((entry) => rowOf(settings, model, entry, created))
      .concat(plan.carried);
    const pages = yield* paginate(withFolders(rows));
    const lingering = yield* lingeringPages(base, Effect.succeed(plan.live), rows);
    const bytes = rows.reduce((sum, { size }) => sum + size, 0);
    const release: Release = {
      id,
      created,
      message,
      files: rows.length,
      bytes,
      pages: indexOf(pages),
    };
    const move = { release, lingering: indexOf(lingering) };
    yield* checkFits(base, move);

    const draftedAt = yield* Clock.currentTimeMillis;
    const draft: Draft = {
      channel: base.name,
      release: id,
      pages: [...release.pages, ...move.lingering],
    };
    if (!(yield* putRecord("drafts", id, draft, { etagDoesNotMatch: "*" }))) continue;
    // A rival may have taken this second, and finished, since the lists above.
    if (!(yield* headIn("releases", id)))
      return { move, draft, pages: [...pages, ...lingering], draftedAt };
    yield* dropMarker("drafts", id);
  }
});

/** What is missing now that nothing more can be pruned. What the channel named never could be. */
const stillMissing = Effect.fnUntraced(function* ({ live, entries, missing }: ReleasePlan) {
  const hashes = new Set(entries.map(({ sha256 }) => sha256));
  yield* awaitSweeps({ content: hashes });
  const settled = new Set([
    ...live.map((row) => row.sha256),
    ...missing.map(({ sha256 }) => sha256),
  ]);
  return entries.every(({ sha256 }) => settled.has(sha256))
    ? missing
    : lacking(entries, yield* listArea("content", hashes));
});

/** Gives the id that went live, or undefined if a file did not go up, which the Progress then names. */
export const publishRelease = Effect.fnUntraced(function* (plan: ReleasePlan, message?: string) {
  const { base } = plan;
  // After a failure the draft stays, and keeps what has gone up for the next run.
  const { move, draft, pages, draftedAt } = yield* draftRelease(plan, message);
  const { id } = move.release;
  yield* awaitSweeps({ channels: new Set([base.name]), pages: new Set(hashesOf(draft.pages)) });
  // `prune` learns from the pages which content the draft needs, so they go first.
  const stored = yield* listArea("pages");
  yield* putPages(pages.filter(({ sha256, bytes }) => stored.get(sha256)?.size !== bytes.length));
  // Until now, only the channel has kept the live content from being pruned.
  if ((yield* etagIfUnmoved(base)) === false) {
    yield* dropMarker("drafts", id);
    return yield* refuse(`${movedMeanwhile(base)} Run it again to publish over that.`);
  }

  const prefix = yield* keyIn("content");
  const arrived = yield* sendInStages([yield* stillMissing(plan)], (entry, { content, onSent }) =>
    Effect.flatMap(contentFor(entry, content), (bytes) =>
      upload(prefix + entry.sha256, bytes, onSent, entry.key),
    ),
  );
  if (!arrived) return undefined;

  yield* checkDraftAge(draftedAt);
  yield* putRecord("releases", id, move.release);
  const hasMoved = yield* moveChannel(base, move);
  yield* dropMarker("drafts", id);
  if (hasMoved) return id;
  return yield* refuse(
    `${movedMeanwhile(base)} The release is stored: "releases promote ${id} --channel ${base.name}" makes it live.`,
  );
});
