// Plans a switch to a release that is stored already, and checks that the release can be served.
import * as Effect from "effect/Effect";
import { limits } from "../../domain/limits.ts";
import type { Release } from "../../domain/releases/format.ts";
import type { FileRow } from "../../domain/releases/manifest.ts";
import { isSiteFile } from "../../domain/site-files/lines.ts";
import type { StorageError } from "../../support/errors.ts";
import { byPath, type ReleaseChange } from "../change/release-change.ts";
import { findDamagedContent, hasContent } from "../store/content.ts";
import { pagesNotIn, pathsOf } from "../store/encode.ts";
import type { ReleaseError } from "../store/errors.ts";
import { openLiveRelease } from "../store/live-release.ts";
import { openManifest, readableFiles } from "../store/manifest.ts";
import type { ChannelState } from "../store/next-channel.ts";
import { listArea, readFiles, type StoreServices } from "../store/store.ts";
import { planReleaseChange } from "./release-change.ts";

/** A rollback must take seconds, so it reads no more contents than this. */
const MAX_CONTENTS_TO_READ = 1000;

/**
 * The files that the Worker would answer with an error. The Worker checks the size of every content,
 * and the hash of a small one. Hashing takes a read, so only the files in `toHash` are hashed here.
 */
const findBrokenFiles = Effect.fnUntraced(function* (
  files: ReadonlyArray<FileRow>,
  toHash: ReadonlyArray<FileRow>,
) {
  const stored = yield* listArea("content", new Set(files.map(({ sha256 }) => sha256)));
  const small = toHash.filter(
    (row) => row.size <= limits.releaseSmallFileBytes && hasContent(stored, row),
  );
  const uploadedAt = (sha256: string): number => stored.get(sha256)?.uploaded.getTime() ?? 0;
  // Content that someone has written over is the newest.
  const newestFirst = [...new Set(small.map(({ sha256 }) => sha256))].sort(
    (a, b) => uploadedAt(b) - uploadedAt(a),
  );
  const altered = new Set(yield* findDamagedContent(newestFirst.slice(0, MAX_CONTENTS_TO_READ)));
  return files.filter((row) => !hasContent(stored, row) || altered.has(row.sha256));
});

export const planSwitch = Effect.fnUntraced(function* (
  command: "promote" | "rollback",
  channel: ChannelState,
  stored: Release,
): Effect.fn.Return<ReleaseChange, StorageError | ReleaseError, StoreServices> {
  const live = yield* openLiveRelease(channel);
  const wanted = { command, folder: "", stored };
  if (stored.id === channel.record?.release) return yield* planReleaseChange(live, wanted);

  const livePages = channel.record?.pages ?? [];
  const ownPages = pagesNotIn(stored.pages, livePages);
  const shared = yield* readFiles(pagesNotIn(stored.pages, ownPages));
  const files = [...(yield* readFiles(ownPages)), ...shared];
  const leaving = yield* readableFiles(openManifest(pagesNotIn(livePages, stored.pages)));
  const rows = byPath([...leaving.files, ...shared]);
  const change = yield* planReleaseChange(live, { ...wanted, files, rows, drops: () => true });

  // The live site may be using the channel's own copy of a site file whose stored content is damaged.
  const toHash = files.filter(
    ({ path, sha256 }) => isSiteFile(path) || rows.get(path)?.sha256 !== sha256,
  );
  const broken = pathsOf(yield* findBrokenFiles(files, toHash));
  return { ...change, release: { ...change.release, broken } };
});
