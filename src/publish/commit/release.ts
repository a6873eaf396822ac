// Carries a Change out as a release, in the order that docs/architecture.md gives. After a failure
// its draft stays, which keeps the uploaded content for the next run.
import * as Effect from "effect/Effect";
import * as Random from "effect/Random";
import { listed } from "../../support/wording.ts";
import { isWholePublish } from "../change/change.ts";
import {
  contentsOf,
  oneOfEachContent,
  type ReleaseChange,
  uploadsOf,
  type WantedFile,
} from "../change/release-change.ts";
import { FileError, Folder } from "../source/folder.ts";
import { askForContent, hasContent } from "../store/content.ts";
import { discardRelease } from "../store/discard-release.ts";
import { hashesOf, pathsOf } from "../store/encode.ts";
import { ChannelMovedError, ReleaseError } from "../store/errors.ts";
import {
  checkDraftAge,
  removeDraft,
  type StoredDraft,
  waitForSweeps,
} from "../store/prune-lock.ts";
import {
  headInArea,
  inParallel,
  keyIn,
  listArea,
  putPages,
  putRecord,
  readRelease,
} from "../store/store.ts";
import { readChannelState, requireUnmoved, switchChannel } from "../store/switch-channel.ts";
import type { ChannelState } from "../store/next-channel.ts";
import { copyContent } from "./copy.ts";
import { draftRelease, type NextRelease } from "./draft.ts";
import { sendInStages, upload } from "./upload.ts";

/** Each lost race is another command's success, so this many commands can run at once. */
const MOST_ATTEMPTS = 100;
/** The longest wait after each lost race. It grows fast, since 40 jobs need about a minute in all. */
const BACK_OFF_MILLIS = [4000, 20_000, 60_000];

/** What a command keeps from one attempt to the next. */
interface Commit {
  /** The draft of a lost attempt stays to the end, since it keeps the uploads from being pruned. */
  readonly drafts: Array<StoredDraft>;
  /** The content that one of those drafts names, and that is known to be stored. */
  readonly secured: Set<string>;
  /** The draft of a discarded release. It stays unless a later id is stored, so that none is used twice. */
  discarded?: StoredDraft | undefined;
  /** The draft of this attempt's new release, once the release's record is stored. */
  recorded?: StoredDraft | undefined;
}

const removeDrafts = (commit: Commit) =>
  Effect.suspend(() =>
    Effect.forEach(
      commit.drafts.filter((draft) => commit.recorded || draft !== commit.discarded),
      removeDraft,
      { discard: true },
    ),
  );

/** A page that was read is whole, and one that the channel names is safe from `prune` too. */
const storePages = Effect.fnUntraced(function* ({ live }: ReleaseChange, { pages }: NextRelease) {
  const named = new Set(hashesOf(live.channel.record?.pages ?? []));
  const stored = yield* inParallel(pages, ({ sha256 }) => {
    if (!live.manifest.pages.has(sha256)) return Effect.succeed(false);
    if (named.has(sha256)) return Effect.succeed(true);
    return Effect.map(headInArea("pages", sha256), (object) => object !== undefined);
  });
  yield* putPages(pages.filter((_, at) => !stored[at]));
});

const uploadContent = Effect.fnUntraced(function* (files: ReadonlyArray<WantedFile>) {
  const prefix = yield* keyIn("content");
  const folder = yield* Folder;
  yield* sendInStages(
    [files.flatMap(({ source, sha256 }) => (source ? [{ ...source, sha256 }] : []))],
    Effect.fnUntraced(function* ({ key, sha256, encoding, content: copy }, { content, onSent }) {
      const bytes = encoding ? (copy ?? (yield* folder.compress(content, encoding))) : content;
      if (bytes.sha256 !== sha256) {
        yield* new FileError({ kind: "unreadable", message: "it changed after it was compared" });
      }
      yield* upload(prefix + sha256, bytes, onSent, key);
    }),
  );
});

/**
 * Uploads what is missing. Between the plan and the draft, `prune` may have deleted content that the
 * plan found, unless the channel serves it. The draft stops `prune` now, so this looks once more.
 */
const storeContent = Effect.fnUntraced(function* (change: ReleaseChange, { secured }: Commit) {
  const isPending = ({ sha256 }: WantedFile): boolean => !secured.has(sha256);
  const uploads = uploadsOf(change).filter(isPending);
  // A damaged channel keeps nothing from `prune`.
  const isNamed = change.live.standIn === undefined;
  const certain = contentsOf([...uploads, ...(isNamed ? change.rows.values() : [])]);
  const doubtful = change.files.filter((file) => isPending(file) && !certain.has(file.sha256));
  const pending = contentsOf([...uploads, ...doubtful]);
  if (pending.size === 0) return;
  yield* waitForSweeps({ content: pending });

  const mayList = (isWholePublish(change) || change.command === "import") && doubtful.length > 0;
  const listing = mayList ? yield* listArea("content", contentsOf(change.files)) : undefined;
  const pruned = listing
    ? doubtful.filter((file) => !hasContent(listing, file))
    : yield* askForContent(doubtful);
  const lost = pathsOf(pruned.filter(({ source, object }) => !source && !object));
  if (lost.length > 0) {
    return yield* new ReleaseError({
      reason: "damaged",
      message: `No release was made, since the bucket no longer has the content of these files, which it would carry over.\n${listed(lost)}`,
    });
  }
  const toStore = oneOfEachContent([...uploads, ...pruned]);
  yield* uploadContent(toStore);
  yield* copyContent(toStore.flatMap(({ sha256, object }) => (object ? [{ sha256, object }] : [])));
  for (const sha256 of pending) secured.add(sha256);
});

/**
 * One attempt. The pages and content that the Change leaves alone need no check: the switch succeeds
 * only if the channel has named them all along, so no prune took them.
 */
const attempt = Effect.fnUntraced(function* (
  change: ReleaseChange,
  wanted: NonNullable<ReleaseChange["next"]>,
  commit: Commit,
) {
  const { channel, parent } = change.live;
  const { next, draft } = yield* draftRelease(change, wanted);
  const { id } = next.release;
  commit.drafts.push(draft);

  // A change of a part leaves the pages of its parent unread, and a new preview's switch does not
  // depend on that parent. So it waits for every prune under way.
  const base = isWholePublish(change) ? channel : parent;
  const needed = {
    channels: new Set([channel.name]),
    releases: new Set([id]),
    pages: new Set(next.pages.map(({ sha256 }) => sha256)),
  };
  yield* waitForSweeps(base === channel ? needed : "all");
  // Pages go before content, since `prune` reads them to learn which content the draft needs.
  yield* storePages(change, next);

  if (change.release.id === undefined) {
    yield* storeContent(change, commit);
    yield* requireUnmoved(base);
    yield* Effect.forEach(commit.drafts, checkDraftAge);
    yield* putRecord("releases", id, next.release);
    commit.recorded = draft;
  } else if (String((yield* readRelease(id))?.pages) !== String(next.release.pages)) {
    // A prune deletes the record before the content, and a purge rewrites it. So it vouches for the content.
    yield* removeDrafts(commit);
    const message = `Release ${id} has just been pruned, or has lost files to a purge.`;
    return yield* new ReleaseError({ reason: "not-found", message });
  }
  yield* switchChannel(channel, next, draft, removeDrafts(commit));
  return id;
});

/** Fails if the winner of a race put bytes on the site that the Change would replace or drop unseen. */
function checkNoConflict(
  first: ReleaseChange,
  merged: ReleaseChange,
): Effect.Effect<void, ChannelMovedError> {
  const replaced = merged.written.filter(({ path, sha256, copyOf }) => {
    const theirs = merged.rows.get(path);
    // Two machines may compress one file to different bytes.
    return theirs && theirs.sha256 !== sha256 && !(copyOf && theirs.copyOf);
  });
  const conflicts = pathsOf([...replaced, ...(isWholePublish(first) ? merged.drops : [])]).filter(
    (path) => merged.rows.get(path)?.sha256 !== first.rows.get(path)?.sha256,
  );
  if (conflicts.length === 0) return Effect.void;
  const { channel } = first.release;
  return new ChannelMovedError({
    channel,
    message: `Meanwhile another command put other bytes at these paths on "${channel}", so this one changed nothing:\n${listed(conflicts.map((path) => `/${path}`))}\nRun it again to replace them.`,
  });
}

/** A random wait, so that commands that lost together do not try again together. */
const backOff = (lostRaces: number): Effect.Effect<void> =>
  Effect.flatMap(Random.next, (share) =>
    Effect.sleep(share * (BACK_OFF_MILLIS.slice(0, lostRaces).at(-1) ?? 0)),
  );

/** Whether a whole publish has lost to another, to a promotion or to a rollback, which must stand. */
const isOvertaken = (first: ReleaseChange, now: ChannelState): boolean =>
  isWholePublish(first) && now.record?.replaced !== first.live.channel.record?.replaced;

function overtaken({ channel, message }: ChannelMovedError, { recorded }: Commit) {
  const advice = recorded
    ? `The release is stored: "releases promote ${recorded.name} --channel ${channel}" makes it live.`
    : "Run it again to publish over that.";
  return new ChannelMovedError({ channel, message: `${message} ${advice}` });
}

export interface Committed {
  /** The release that the channel names now. */
  readonly release: string | null;
  /** The Change that took effect. After a lost race it is not the first. */
  readonly change: ReleaseChange;
}

/**
 * If another command switches the channel first, `planAgain` gives the Change that leads on from the
 * winner's release. Without it, the commit fails.
 */
export const commitRelease = Effect.fnUntraced(function* <
  E extends { readonly _tag: string } = never,
  R = never,
>(first: ReleaseChange, planAgain?: Effect.Effect<ReleaseChange, E, R>) {
  const commit: Commit = { drafts: [], secured: new Set() };
  const giveUp = (error: ChannelMovedError) => Effect.andThen(removeDrafts(commit), error);

  for (let lostRaces = 1, change = first; ; lostRaces++) {
    if (change.next === undefined) {
      const release = change.live.channel.record?.release ?? null;
      return yield* Effect.as(removeDrafts(commit), { release, change } satisfies Committed);
    }
    const outcome = yield* attempt(change, change.next, commit).pipe(
      Effect.catchTag("ChannelMovedError", Effect.succeed),
    );
    if (typeof outcome === "string") return { release: outcome, change } satisfies Committed;

    const current = isWholePublish(first) && (yield* readChannelState(first.release.channel));
    if (current && isOvertaken(first, current)) return yield* giveUp(overtaken(outcome, commit));
    if (commit.recorded) {
      yield* discardRelease(commit.recorded);
      [commit.discarded, commit.recorded] = [commit.recorded, undefined];
    }
    if (!planAgain || lostRaces === MOST_ATTEMPTS) return yield* giveUp(outcome);
    // A whole publish takes long to plan, so the jobs would always be quicker if it waited too.
    if (!current) yield* backOff(lostRaces);
    change = yield* planAgain.pipe(
      Effect.tap((merged) =>
        isOvertaken(first, merged.live.channel)
          ? overtaken(outcome, commit)
          : checkNoConflict(first, merged),
      ),
      Effect.tapError(({ _tag }) => (_tag === "StorageError" ? Effect.void : removeDrafts(commit))),
    );
  }
});
