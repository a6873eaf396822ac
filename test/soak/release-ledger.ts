import { createHash } from "node:crypto";
import * as Effect from "effect/Effect";
import { Bucket, r2BucketLayer } from "../../src/index.ts";
import { prune } from "../../src/publish/store/prune.ts";
import { onReleases, publishInto } from "../support/releases.ts";
import type { RunningWorker } from "../support/workerd.ts";
import { bytesFor, type Version } from "./ledger.ts";

export const releases = { maxAge: 1, keep: 2 };

/** A read of the channel that fails leaves the last release for one more `maxAge`. */
const FOLLOW_MILLIS = 2 * releases.maxAge * 1000 + 1000;

/** As `openLedger`, but writes gather until `poll` publishes them as one release. */
export async function openReleaseLedger({ url, bucket }: RunningWorker) {
  const store = await Effect.runPromise(Effect.provide(Bucket, r2BucketLayer(bucket)));
  const draft = new Map<string, Version>();
  /** Every release whose publish has begun. */
  const published: Array<{ files: Map<string, Version>; liveAt: number }> = [];
  const tally = { published: 0, pruned: 0 };
  let isChanged = false;
  let lastId = 0;

  const oldestLive = () =>
    published.findLastIndex(({ liveAt }) => liveAt < Date.now() - FOLLOW_MILLIS);

  async function publish() {
    isChanged = false;
    const release = { files: new Map(draft), liveAt: Infinity };
    published.push(release);
    const files = Object.fromEntries([...draft].map(([key, { bytes }]) => [key, bytes]));
    await Effect.runPromise(publishInto(store, files, { config: { releases } }));
    release.liveAt = Date.now();
    tally.published++;
  }

  /** Call it before a request, and its result after: that gives the releases the answer may show. */
  function releasesSince() {
    const first = oldestLive();
    return () => published.slice(first).map(({ files }) => files);
  }

  return {
    isSettled: () => !isChanged && oldestLive() === published.length - 1,
    exists: (key: string) => draft.has(key),

    async write(key: string, size: number | undefined) {
      isChanged = true;
      if (size === undefined) return void draft.delete(key);
      const bytes = bytesFor(++lastId, size);
      draft.set(key, { bytes, etag: `"${createHash("sha256").update(bytes).digest("hex")}"` });
    },

    async poll(): Promise<Record<string, number>> {
      if (isChanged) await publish();
      return { ...(await (await fetch(new URL("/__soak", url))).json()).counts, ...tally };
    },

    async prune() {
      const { removed } = await Effect.runPromise(onReleases(store, { releases }, prune()));
      tally.pruned += removed.length;
    },

    releasesSince,
    since(key: string) {
      const candidates = releasesSince();
      return (): Version[] => candidates().map((files) => files.get(key) ?? {});
    },
  };
}
