import * as Effect from "effect/Effect";
import type { ReleaseSettings } from "../../../domain/config/topics/releases.ts";
import type { StorageError } from "../../../support/errors.ts";
import { limits } from "../../../domain/limits.ts";
import { type Channel, CHANNEL_ARRAY_FIELDS, openRecord } from "../../../domain/releases/format.ts";
import { releasesKey } from "../../../domain/releases/keys.ts";
import {
  asUnavailable,
  emptyCachedValue,
  getIfChanged,
  type CachedValue,
  refreshIfStale,
} from "../../refresh-if-stale.ts";
import { logWarning } from "../../../support/log.ts";
import { readWhole } from "../../../support/read-whole.ts";
import type { Bucket } from "../../../services/bucket.ts";
import type { Site } from "../../../services/site.ts";
import { partitionedCache } from "../../../support/bounded-cache.ts";
import { PARSED_FACTOR } from "./release-blobs.ts";

/** Any visitor can make up host names, so an isolate logs only this many unknown channels. */
const MOST_UNKNOWN_LOGGED = 20;

export const NO_RELEASE = "Every path is 404: no release has been published to this channel";

/**
 * One release, as the members of a Site that it replaces. It has a listing cache of its own, since
 * the slots of the site's ListingCache do not tell one release from another.
 */
export type Snapshot = Pick<
  Site,
  | "release"
  | "bucket"
  | "cache"
  | "contentVersion"
  | "hasCheapHead"
  | "hasProtectedFiles"
  | "aliases"
  | "responseHeaders"
>;

interface LiveRelease {
  readonly record: Channel;
  readonly sha256: string;
  readonly etag: string;
}

// The sites' own channels are kept apart from the previews, so made-up host names cannot evict them.
const ownMemory = partitionedCache<CachedValue<LiveRelease>>(limits.releaseMemory.channels);
const previewMemory = partitionedCache<CachedValue<LiveRelease>>(limits.releaseMemory.previews);

/** Gives a channel's release, as it was at most `maxAge` ago. Undefined if the channel has none. */
export function followChannels(
  bucket: Bucket["Service"],
  root: string,
  { maxAge, channel: ownChannel }: ReleaseSettings,
  toSnapshot: (channel: Channel, version: string) => Snapshot,
): (name: string) => Effect.Effect<Snapshot | undefined, StorageError> {
  const [own, previews] = [ownMemory(), previewMemory()];
  const memoryOf = (name: string): typeof own => (name === ownChannel ? own : previews);
  // A snapshot refers to its site, so the isolate's memory must not hold it.
  const snapshots = new WeakMap<LiveRelease, Snapshot>();
  const unknownLogged = new Set<string>();

  const load = Effect.fnUntraced(function* (
    name: string,
    cached: CachedValue<LiveRelease>,
    last?: LiveRelease,
  ) {
    const key = releasesKey(root, "channels", name);
    const object = yield* Effect.mapError(getIfChanged(bucket, key, last?.etag), asUnavailable);
    if (object) {
      if (!object.body) return last;
      const bytes = yield* readWhole(object, limits.releaseRecordBytes);
      const { value, sha256 } = yield* openRecord<Channel>(key, bytes, CHANNEL_ARRAY_FIELDS);
      memoryOf(name).set(name, cached, PARSED_FACTOR * bytes.length);
      if (value.release !== null) return { record: value, sha256, etag: object.etag };
    }
    if (name === ownChannel) {
      yield* logWarning(NO_RELEASE, {
        operation: "get",
        key,
      });
    } else if (!unknownLogged.has(name) && unknownLogged.size < MOST_UNKNOWN_LOGGED) {
      unknownLogged.add(name);
      yield* logWarning(
        `This host is 404: "previewHost" takes it for the unknown channel "${name}"`,
        {
          operation: "get",
          key,
        },
      );
    }
    return undefined;
  });

  function snapshotOf(live: LiveRelease): Snapshot {
    let snapshot = snapshots.get(live);
    if (!snapshot) snapshots.set(live, (snapshot = toSnapshot(live.record, live.sha256)));
    return snapshot;
  }

  return (name) =>
    Effect.suspend(() => {
      const cached = memoryOf(name).getOrSet(name, emptyCachedValue, 1000);
      const live = refreshIfStale(cached, {
        key: name,
        maxAgeMillis: maxAge * 1000,
        load: (last) => load(name, cached, last),
        staleMessage: "The channel cannot be read, so its last release stays",
      });
      return Effect.map(live, (found) => found && snapshotOf(found));
    });
}
