// Finds the stored objects that `prune` must not delete.
import * as Effect from "effect/Effect";
import type { ReleaseSettings } from "../../domain/config/topics/releases.ts";
import { type Channel, damaged, isDamage, type PageIndex } from "../../domain/releases/format.ts";
import { channelName } from "../../domain/releases/keys.ts";
import type { ObjectInfo } from "../../domain/storage/object.ts";
import { CALL_TIMEOUT_MILLIS } from "../../support/timeout.ts";
import { hashesOf } from "./encode.ts";
import { type Draft, DRAFT_LIFE_MILLIS, type BucketTime } from "./prune-lock.ts";
import {
  failMissingPage,
  inParallel,
  keyIn,
  listArea,
  listReleaseIds,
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
  readonly channelNames: () => Array<string>;
}

/** Time for a request that began just before its isolate saw the switch. */
const REQUEST_MILLIS = CALL_TIMEOUT_MILLIS + 2000;
/** A lingering file's content is kept for this long after the file stops being served. */
const EXPIRY_MARGIN_SECONDS = 3600;

/** The live release and the nearest ones that `rollback` goes to. */
const lastReleasesOf = ({ release, history }: Channel, count: number): Array<string> =>
  release === null ? [] : [...new Set([release, ...history])].slice(0, count);

export function trackNeededObjects(
  { channel: servedChannel, keep, maxAge }: ReleaseSettings,
  bucketTime: BucketTime,
): NeededObjects {
  const graceMillis = maxAge * 1000 + REQUEST_MILLIS;
  const names = {
    channels: new Set<string>(),
    releases: new Set<string>(),
    pages: new Set<string>(),
    content: new Set<string>(),
  };
  const servedUntil = new Map<string, number>();
  const scannedChannelEtags = new Map<string, string>();
  const scannedPages = new Set<string>();
  const scannedReleases = new Set<string>();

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
        for (const { sha256, until = Infinity } of rows ?? []) {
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
    const count = name === servedChannel ? keep : (stored.value.keep ?? 1);
    for (const id of lastReleasesOf(stored.value, count)) names.releases.add(id);
    if (release !== null || writtenAt + graceMillis > now) names.channels.add(name);
    const [missing] = yield* scanPages([...pages, ...lingering]);
    if (missing !== undefined) yield* failMissingPage(missing);
    scannedChannelEtags.set(name, stored.object.etag);
  });

  const scanRelease = Effect.fnUntraced(function* (id: string) {
    if (scannedReleases.has(id)) return;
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
    scannedReleases.add(id);
  });

  return {
    // A publish removes its draft only after it has written the release and the channel. Reading
    // the drafts first therefore finds a running publish in at least one of the three.
    scan: Effect.fnUntraced(function* (staysStored) {
      yield* inParallel(yield* listArea("drafts"), scanDraft);
      yield* inParallel(yield* listArea("channels"), scanChannel);
      for (const id of yield* listReleaseIds) if (staysStored(id)) yield* scanRelease(id);
    }),
    names,
    servedUntil: (id) => servedUntil.get(id) ?? 0,
    channelNames: () => [...scannedChannelEtags.keys()],
  };
}
