// Carries out an edit. If another command switches the channel first, the edit is planned again on
// that command's release, until it is the one that switches.
import * as Effect from "effect/Effect";
import * as Random from "effect/Random";
import { isCoveredByLinger } from "../../domain/releases/linger.ts";
import { isSiteFile } from "../../domain/site-files/lines.ts";
import { Settings } from "../../services/settings.ts";
import type { StorageError } from "../../support/errors.ts";
import { listed } from "../../support/wording.ts";
import type { RefusedError } from "../errors.ts";
import { unlessEmpty } from "../change/aliases.ts";
import { discardRelease } from "../store/discard-release.ts";
import { hashesOf, pageIndexOf, paginate } from "../store/encode.ts";
import { ChannelMovedError } from "../store/errors.ts";
import { rowsFor } from "./file-rows.ts";
import type { HashedFile } from "../plan/hash-files.ts";
import { lingeringAfter } from "../store/lingering.ts";
import {
  checkDraftAge,
  removeDraft,
  type StoredDraft,
  waitForSweeps,
} from "../store/prune-lock.ts";
import { draftRelease, type NewRelease, type ReleaseTime } from "../releases/publish-release.ts";
import { releaseId } from "../store/release-id.ts";
import { putPages, putRecord, type StoreEffect, type StoreServices } from "../store/store.ts";
import { requireUnmoved, switchChannel, type SwitchError } from "../store/switch-channel.ts";
import { changeManifest } from "../store/manifest.ts";
import { type EditPlan, onLiveRelease, planEdit } from "../plan/release-change.ts";

/** Each lost race is another command's success, so this many commands can run at once. */
const MOST_ATTEMPTS = 100;
const FIRST_BACK_OFF_MILLIS = 1000;
const LONGEST_BACK_OFF_MILLIS = 8000;

/** Stores the content of these files, unless it is stored. It runs once a draft names that content. */
export type StoreContent<E, R> = (files: ReadonlyArray<HashedFile>) => Effect.Effect<void, E, R>;

export interface AppliedEdit {
  /** The id of the release that has the edit. */
  readonly release: string;
  /** The plan that took effect. After a lost race it is not the one that was given. */
  readonly plan: EditPlan;
}

/** How an edit moved its channel. */
export interface EditSwitch {
  readonly channel: string;
  /** The live release. It equals `previous` if nothing changed, and a dry run of a change has null. */
  readonly release: string | null;
  /** The release that the channel named before, or null. */
  readonly previous: string | null;
}

export function switchPlannedBy({ base: { channel }, isAlreadyLive }: EditPlan): EditSwitch {
  const previous = channel.record?.release ?? null;
  return { channel: channel.name, release: isAlreadyLive ? previous : null, previous };
}

export const switchMadeBy = ({ plan, release }: AppliedEdit): EditSwitch => ({
  ...switchPlannedBy(plan),
  release,
});

/** The index of the lingering files after the edit, and those of its pages that are not stored yet. */
const changeLingering = Effect.fnUntraced(function* (plan: EditPlan, now: number) {
  const { base, edit, written, dropped } = plan;
  const { endsLingering } = edit;
  const settings = yield* Settings;
  const isConcerned =
    endsLingering !== undefined ||
    [...written, ...dropped].some(({ path }) => isCoveredByLinger(settings, path));
  if (!isConcerned) return { index: base.channel.record?.lingering ?? [], pages: [] };

  const { files: lingering, intactPages } = yield* base.lingering;
  // A new preview has never served the files that it drops.
  const before = base.parent === base.channel ? dropped : [];
  const pages = yield* paginate(
    endsLingering
      ? lingering.filter(({ path }) => !endsLingering(path))
      : lingeringAfter(settings, { lingering, before, after: edit.files }, now),
  );
  const stored = new Set(intactPages);
  return { index: pageIndexOf(pages), pages: pages.filter(({ sha256 }) => !stored.has(sha256)) };
});

const encodeEdit = Effect.fnUntraced(function* (
  plan: EditPlan,
  { now, created }: ReleaseTime,
): Effect.fn.Return<NewRelease, StorageError, StoreServices> {
  const { base, edit, earlier, written, dropped, newFolders, emptiedFolders } = plan;
  const rows = rowsFor(yield* Settings, written, earlier, created);
  const manifest = yield* changeManifest(
    base.manifest,
    [...rows, ...newFolders.map((path) => ({ path }))],
    [...dropped.map(({ path }) => path), ...emptiedFolders],
  );
  const lingering = yield* changeLingering(plan, now);
  const { record } = base.parent;
  const changesSiteFile = [...written, ...dropped].some(({ path }) => isSiteFile(path));
  return {
    release: {
      id: releaseId(created),
      created,
      message: edit.message,
      ...plan.totals,
      pages: manifest.index,
      aliases: unlessEmpty(plan.aliases),
      addedTo: edit.addsToSite ? true : record?.addedTo,
    },
    lingering: lingering.index,
    pages: [...manifest.pages, ...lingering.pages],
    knownInlined: changesSiteFile ? undefined : record,
  };
});

/**
 * One attempt, in the order of a whole publish. The pages and content that the edit leaves alone need
 * no check: the switch succeeds only if the channel has named them all along, so no prune took them.
 */
const attemptEdit = Effect.fnUntraced(function* <E, R>(
  plan: EditPlan,
  storeContent: StoreContent<E, R>,
  drafts: Array<StoredDraft>,
) {
  const { channel, parent } = plan.base;
  const { next, draft } = yield* draftRelease(channel, (time) => encodeEdit(plan, time));
  const { id } = next.release;
  drafts.push(draft);

  const pages = new Set(hashesOf(pageIndexOf(next.pages)));
  // A new preview's switch does not depend on its parent, so it waits for every prune under way.
  yield* waitForSweeps(parent === channel ? { channels: new Set([channel.name]), pages } : "all");
  yield* putPages(next.pages);
  yield* storeContent(plan.written);
  yield* requireUnmoved(parent);

  yield* Effect.forEach(drafts, checkDraftAge);
  yield* putRecord("releases", id, next.release);
  yield* switchChannel(channel, next, draft, drafts).pipe(
    Effect.tapErrorTag("ChannelMovedError", () => discardRelease(id, draft)),
  );
  return id;
});

/** Fails if the winner of a race gave one of the edit's paths other bytes than the edit does. */
function checkNoConflict(
  first: EditPlan,
  merged: EditPlan,
): Effect.Effect<void, ChannelMovedError> {
  const conflicts = merged.written.filter(({ path, sha256, copy }) => {
    const theirs = merged.earlier.get(path);
    if (theirs === undefined || theirs.sha256 === sha256) return false;
    // Two machines may compress one file to different bytes.
    if (copy && theirs.copyOf) return false;
    return theirs.sha256 !== first.earlier.get(path)?.sha256;
  });
  if (conflicts.length === 0) return Effect.void;
  const channel = first.base.channel.name;
  return new ChannelMovedError({
    channel,
    message: `Meanwhile another command put other bytes at these paths on "${channel}", so this one changed nothing:\n${listed(conflicts.map(({ path }) => `/${path}`))}\nRun it again to replace them.`,
  });
}

/** A random wait, so that commands that lost together do not try again together. */
const backOff = (attempt: number): Effect.Effect<void> =>
  Effect.flatMap(Random.next, (share) =>
    Effect.sleep(share * Math.min(FIRST_BACK_OFF_MILLIS * attempt, LONGEST_BACK_OFF_MILLIS)),
  );

export const applyEdit = Effect.fnUntraced(function* <E = never, R = never>(
  first: EditPlan,
  storeContent: StoreContent<E, R> = () => Effect.void,
): Effect.fn.Return<AppliedEdit, E | StorageError | RefusedError | SwitchError, R | StoreServices> {
  // The draft of a lost attempt stays to the end, since it keeps the uploads from being pruned.
  const drafts: Array<StoredDraft> = [];
  const removeDrafts: StoreEffect<unknown> = Effect.suspend(() =>
    Effect.forEach(drafts, removeDraft),
  );
  const planAgain = onLiveRelease(first.base.channel.name, (base) =>
    planEdit(base, first.edit),
  ).pipe(
    Effect.tap((merged) => checkNoConflict(first, merged)),
    Effect.tapError((error) => (error._tag === "StorageError" ? Effect.void : removeDrafts)),
  );

  for (let attempt = 1, plan = first; ; attempt++) {
    const live = switchPlannedBy(plan).release;
    if (live !== null) return yield* Effect.as(removeDrafts, { release: live, plan });
    const release = yield* Effect.catchIf(
      attemptEdit(plan, storeContent, drafts),
      (error) => error instanceof ChannelMovedError && attempt < MOST_ATTEMPTS,
      () => Effect.undefined,
    );
    if (release !== undefined) return { release, plan };
    yield* backOff(attempt);
    plan = yield* planAgain;
  }
});
