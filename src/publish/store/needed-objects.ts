// Finds the stored objects that `prune` must not delete.
import * as Effect from "effect/Effect";
import type { ReleaseSettings } from "../../domain/config/topics/releases.ts";
import { type Channel, damaged, isDamage, type PageIndex } from "../../domain/releases/format.ts";
import { channelName } from "../../domain/releases/keys.ts";
import { folderOf } from "../../domain/releases/manifest.ts";
import type { ObjectInfo } from "../../domain/storage/object.ts";
import { CALL_TIMEOUT_MILLIS } from "../../support/timeout.ts";
import { hashesOf } from "./encode.ts";
import { isOwnChannel } from "./next-channel.ts";
import { type Draft, DRAFT_LIFE_MILLIS, type BucketTime } from "./prune-lock.ts";
import {
  failMissingPage,
  inParallel,
  keyIn,
  listArea,
  readChannel,
  readPage,
  readRecord,
  readRelease,
  type StoreEffect,
} from "./store.ts";

export type PrunedArea = "channels" | "releases" | "pages" | "content";

export interface NeededObjects {
  /**
   * Reads the drafts, the channels, and the releases for which `staysStored` is true. What was needed
   * once stays needed, so a repeated scan reads only what is new.
   */
  readonly scan: (staysStored: (id: string) => boolean) => StoreEffect<void>;
  /** The names that the scans so far have found to be needed. */
  readonly names: Readonly<Record<PrunedArea, ReadonlySet<string>>>;
  /** For a release that a channel has left: until when an isolate may serve it. Otherwise 0. */
  readonly servedUntil: (id: string) => number;
  /** Every channel that was read, the removed ones too. */
  readonly channels: ReadonlyMap<string, Channel>;
  /** The folders that directly hold a needed file. */
  readonly folders: ReadonlySet<string>;
}

/** Time for a request that began just before its isolate saw the switch. */
const REQUEST_MILLIS = CALL_TIMEOUT_MILLIS + 2000;
/** How long after a switch an isolate may still serve the release before. */
export const graceMillisOf = (maxAge: number): number => maxAge * 1000 + REQUEST_MILLIS;
/** No command waits longer than this for the isolates. */
export const LONGEST_WAIT_MILLIS = 30_000;
/** A lingering file's content is kept for this long after the file stops being served. */
const EXPIRY_MARGIN_SECONDS = 3600;

/** The live release and the nearest ones that `rollback` goes to. */
const lastReleasesOf = ({ release, history }: Channel, count: number): Array<string> =>
  release === null ? [] : [...new Set([release, ...history])].slice(0, count);

export function trackNeededObjects(
  { channel: servedChannel, keep, maxAge }: ReleaseSettings,
  bucketTime: BucketTime,
): NeededObjects {
  const graceMillis = graceMillisOf(maxAge);
  const names = {
    channels: new Set<string>(),
    releases: new Set<string>(),
    pages: new Set<string>(),
    content: new Set<string>(),
  };
  const servedUntil = new Map<string, number>();
  const scannedChannelEtags = new Map<string, string>();
  const scannedPages = new Set<string>();
  const scannedReleaseEtags = new Map<string, string>();
  const channels = new Map<string, Channel>();
  const folders = new Set<string>();

  /** Marks the pages and their content as needed. Gives the hashes of the pages that are missing. */
  const scanPages = Effect.fnUntraced(function* (index: PageIndex) {
    const missing: Array<string> = [];
    const expiredBefore = (yield* bucketTime) / 1000 - EXPIRY_MARGIN_SECONDS;
    yield* inParallel(
      hashesOf(index).filter((sha256) => !scannedPages.has(sha256)),
      Effect.fnUntraced(function* (page) {
        names.pages.add(page);
        const rows = yield* readPage(page);
        if (rows === undefined) missing.push(page);
        else scannedPages.add(page);
        for (const { path, sha256, until = Infinity } of rows ?? []) {
          folders.add(folderOf(path));
          if (until > expiredBefore) names.content.add(sha256);
        }
      }),
    );
    return missing;
  });

  const scanDraft = Effect.fnUntraced(function* ([name, object]: [string, ObjectInfo]) {
    const isExpired = (yield* bucketTime) - object.uploaded.getTime() > DRAFT_LIFE_MILLIS;
    // A publish never writes an empty object.
    if (isExpired || object.size === 0) return;
    const draft = (yield* readRecord<Draft>("drafts", name, ["pages"]))?.value;
    if (draft === undefined) return;
    names.channels.add(draft.channel);
    names.releases.add(draft.release);
    // A draft's page may be missing, because its publish has yet to write it. That is safe: the
    // publish then waits for any sweep that names the page's content.
    yield* scanPages(draft.pages);
  });

  const scanChannel = Effect.fnUntraced(function* ([name, { etag }]: [string, ObjectInfo]) {
    if (!channelName.test(name) || scannedChannelEtags.get(name) === etag) return;
    const stored = yield* readChannel(name);
    if (stored === undefined) return;
    const { release, pages, lingering, left } = stored.value;
    const writtenAt = stored.object.uploaded.getTime();
    const now = yield* bucketTime;
    for (const departure of left) {
      const until = (departure.at === null ? writtenAt : departure.at * 1000) + graceMillis;
      if (until <= now) continue;
      servedUntil.set(departure.release, Math.max(until, servedUntil.get(departure.release) ?? 0));
      yield* scanPages(departure.lingering);
    }
    // Previews must not push out the releases that the site could go back to.
    // Another config's own channel keeps as many as that config said.
    const ofOther = isOwnChannel(name, stored.value) ? (stored.value.keep ?? keep) : 1;
    const count = name === servedChannel ? keep : ofOther;
    for (const id of lastReleasesOf(stored.value, count)) names.releases.add(id);
    if (release !== null || writtenAt + graceMillis > now) names.channels.add(name);
    const [missing] = yield* scanPages([...pages, ...lingering]);
    if (missing !== undefined) yield* failMissingPage(missing);
    scannedChannelEtags.set(name, stored.object.etag);
    channels.set(name, stored.value);
  });

  /** A purge may have written the release again, with other pages. */
  const scanRelease = Effect.fnUntraced(function* (id: string, { etag }: ObjectInfo) {
    if (scannedReleaseEtags.get(id) === etag) return;
    const isWhole = yield* scanPages((yield* readRelease(id))?.pages ?? []).pipe(
      Effect.map((missing) => missing.length === 0),
      Effect.catchIf(isDamage, () => Effect.succeed(false)),
    );
    // If the record is gone by now, another prune is removing this release.
    if (!isWhole && (yield* readRelease(id))) {
      yield* damaged(
        yield* keyIn("releases", id),
        "a page is missing or altered, so prune cannot tell what the release needs. Delete this object to give the release up",
      );
    }
    scannedReleaseEtags.set(id, etag);
  });

  return {
    // A publish removes its draft only after it has written the release and the channel. Reading
    // the drafts first therefore finds a running publish in at least one of the three.
    scan: Effect.fnUntraced(function* (staysStored) {
      yield* inParallel(yield* listArea("drafts"), scanDraft);
      yield* inParallel(yield* listArea("channels"), scanChannel);
      for (const [id, object] of yield* listArea("releases"))
        if (staysStored(id)) yield* scanRelease(id, object);
    }),
    names,
    servedUntil: (id) => servedUntil.get(id) ?? 0,
    channels,
    folders,
  };
}
