// The second half of publishing a release: store what the plan found missing, and switch the channel.
import * as Effect from "effect/Effect";
import type { Release } from "../../domain/releases/format.ts";
import { Settings } from "../../services/settings.ts";
import type { StorageError } from "../../support/errors.ts";
import { listed } from "../../support/wording.ts";
import { sendInStages } from "../source/each-file.ts";
import { upload } from "../commit/upload.ts";
import { unlessEmpty } from "../change/aliases.ts";
import { hasContent } from "../store/content.ts";
import { type EncodedPage, hashesOf, pageIndexOf, paginate, withFolders } from "../store/encode.ts";
import { ChannelMovedError, ReleaseError } from "../store/errors.ts";
import { rowsFor } from "../commit/file-rows.ts";
import { contentToUpload, type HashedFile } from "../plan/hash-files.ts";
import { lingeringAfter } from "../store/lingering.ts";
import type { ChannelChange, ChannelState } from "../store/next-channel.ts";
import { oneOfEachContent, type ReleasePlan } from "./plan-release.ts";
import {
  checkDraftAge,
  removeDraft,
  type StoredDraft,
  waitForSweeps,
  writeDraft,
} from "../store/prune-lock.ts";
import { releaseId, secondOf } from "../store/release-id.ts";
import {
  headInArea,
  keyIn,
  listArea,
  listReleaseIds,
  nowSeconds,
  putPages,
  putRecord,
  type StoreEffect,
  type StoreServices,
} from "../store/store.ts";
import { checkRecordSize, requireUnmoved, switchChannel } from "../store/switch-channel.ts";

/** A release that is encoded and not yet stored. */
export interface NewRelease extends ChannelChange {
  readonly release: Release;
  /** The pages to store, of the release and of the lingering files. */
  readonly pages: ReadonlyArray<EncodedPage>;
}

export interface ReleaseTime {
  /** The present second. */
  readonly now: number;
  /**
   * The release's time in seconds, from which its id is made. It is later than `now` if the id for
   * `now` may be taken.
   */
  readonly created: number;
}

const encodeRelease = Effect.fnUntraced(function* (
  { files, carried, inherited }: ReleasePlan,
  message: string | undefined,
  time: ReleaseTime,
): Effect.fn.Return<NewRelease, never, Settings> {
  const settings = yield* Settings;
  const rows = [...rowsFor(settings, files, inherited.rows, time.created), ...carried];
  const pages = yield* paginate(withFolders(rows));
  const switched = { lingering: inherited.lingering, before: inherited.droppable, after: rows };
  const lingeringPages = yield* paginate(lingeringAfter(settings, switched, time.now));
  return {
    release: {
      id: releaseId(time.created),
      created: time.created,
      message,
      files: rows.length,
      bytes: rows.reduce((sum, { size }) => sum + size, 0),
      pages: pageIndexOf(pages),
      aliases: unlessEmpty(inherited.aliases),
      addedTo: inherited.addedTo,
    },
    lingering: pageIndexOf(lingeringPages),
    pages: [...pages, ...lingeringPages],
  };
});

/**
 * Reserves an id that no other release has, by writing a draft under that id. The rows hold the
 * release's second, so `encode` runs again for each id that is tried.
 */
export const draftRelease = Effect.fnUntraced(function* (
  channel: ChannelState,
  encode: (time: ReleaseTime) => StoreEffect<NewRelease>,
): Effect.fn.Return<
  { readonly next: NewRelease; readonly draft: StoredDraft },
  StorageError | ReleaseError,
  StoreServices
> {
  const takenIds = [...(yield* listReleaseIds), ...(yield* listArea("drafts")).keys()];
  const now = yield* nowSeconds;
  const firstFree = takenIds.reduce((free, id) => Math.max(free, (secondOf(id) ?? 0) + 1), now);
  for (let created = firstFree; ; created++) {
    const next = yield* encode({ now, created });
    yield* checkRecordSize(channel, next);
    const { id } = next.release;
    const pages = [...next.release.pages, ...next.lingering];
    const draft = yield* writeDraft(id, { channel: channel.name, release: id, pages });
    if (draft === undefined) continue;
    // Since the lists above, another publish may have taken this id, finished and removed its draft.
    if (!(yield* headInArea("releases", id))) return { next, draft };
    yield* removeDraft(draft);
  }
});

/** A stored page that the plan did not read may be damaged, so it is written again. */
const storePages = Effect.fnUntraced(function* (
  { channel, inherited }: ReleasePlan,
  pages: ReadonlyArray<EncodedPage>,
) {
  const hashes = new Set(hashesOf(pageIndexOf(pages)));
  yield* waitForSweeps({ channels: new Set([channel.name]), pages: hashes });
  const stored = yield* listArea("pages");
  const isIntact = (sha256: string): boolean =>
    stored.has(sha256) && inherited.intactPages.has(sha256);
  yield* putPages(pages.filter(({ sha256 }) => !isIntact(sha256)));
});

/**
 * The files to upload. Between the plan and the draft, `prune` may have deleted stored content that
 * the plan counted on, unless the channel serves that content. The draft now stops `prune` from
 * deleting more, so this checks once again.
 */
const finalUploads = Effect.fnUntraced(function* ({
  files,
  uploads,
  live,
  carried,
}: ReleasePlan): Effect.fn.Return<
  ReadonlyArray<HashedFile>,
  StorageError | ReleaseError,
  StoreServices
> {
  const hashes = new Set([...files, ...carried].map(({ sha256 }) => sha256));
  yield* waitForSweeps({ content: hashes });
  const certain = new Set([...live, ...uploads].map(({ sha256 }) => sha256));
  if ([...hashes].every((sha256) => certain.has(sha256))) return uploads;

  const stored = yield* listArea("content", hashes);
  const lost = carried.filter((row) => !certain.has(row.sha256) && !hasContent(stored, row));
  if (lost.length > 0) {
    return yield* new ReleaseError({
      reason: "damaged",
      message: `No release was made, since the bucket no longer has the content of these files, which it would carry over.\n${listed(lost.map(({ path }) => path))}`,
    });
  }
  return oneOfEachContent([...uploads, ...files.filter((file) => !hasContent(stored, file))]);
});

/** False if a file could not be uploaded. The Progress then names it. */
export const uploadContent = Effect.fnUntraced(function* (files: ReadonlyArray<HashedFile>) {
  const prefix = yield* keyIn("content");
  return yield* sendInStages([files], (file, { content, onSent }) =>
    Effect.flatMap(contentToUpload(file, content), (bytes) =>
      upload(prefix + file.sha256, bytes, onSent, file.key),
    ),
  );
});

const withAdvice = ({ channel, message }: ChannelMovedError, advice: string): ChannelMovedError =>
  new ChannelMovedError({ channel, message: `${message} ${advice}` });

/**
 * Carries out a plan, in the order that docs/architecture.md gives. The result is the id that went
 * live, or undefined if a file could not be uploaded. After a failure the draft stays, which keeps
 * the uploaded content for the next run.
 */
export const publishRelease = Effect.fnUntraced(function* (plan: ReleasePlan, message?: string) {
  const { channel } = plan;
  const { next, draft } = yield* draftRelease(channel, (time) =>
    encodeRelease(plan, message, time),
  );
  const { id } = next.release;
  // Pages go before content, since `prune` reads them to learn which content the draft needs.
  yield* storePages(plan, next.pages);
  // Before the draft and its pages were stored, only the channel kept the live content from being
  // pruned. If the channel has moved, that content may be gone.
  yield* Effect.catchTag(requireUnmoved(channel), "ChannelMovedError", (error) =>
    Effect.andThen(removeDraft(draft), withAdvice(error, "Run it again to publish over that.")),
  );
  if (!(yield* uploadContent(yield* finalUploads(plan)))) return undefined;

  yield* checkDraftAge(draft);
  yield* putRecord("releases", id, next.release);
  yield* Effect.catchTag(switchChannel(channel, next, draft), "ChannelMovedError", (error) =>
    withAdvice(
      error,
      `The release is stored: "releases promote ${id} --channel ${channel.name}" makes it live.`,
    ),
  );
  return id;
});
