import { randomUUID } from "node:crypto";
import { rm } from "node:fs/promises";
import { join } from "node:path";
import { Readable } from "node:stream";
import { pathToFileURL } from "node:url";
import * as Effect from "effect/Effect";
import type * as Scope from "effect/Scope";
import type * as MiniflareModule from "miniflare";
import type { KvBinding } from "../../domain/storage/bindings.ts";
import { utf8 } from "../../support/text.ts";
import { findMiniflare } from "../config/bundler.ts";
import { canRunWrangler, nodeTooOld } from "../config/node-version.ts";
import { attempt, fail, type Failure } from "../failure.ts";
import { userPath } from "../paths.ts";
import { keepDatabases } from "../stats/local-database.ts";
import { report } from "../terminal.ts";
import { openBulkStore, SAMPLE } from "./bulk-store.ts";
import { type LocalBucket, localBucket, type ObjectStore } from "./local-bucket.ts";
import { localUsers } from "./local-users.ts";
import { miniflareOptions, type BuiltWorker } from "./miniflare-options.ts";
import { emptyChannelIn, readableLog } from "./worker-log.ts";

export interface LocalWorker {
  readonly bucket: LocalBucket;
  readonly url: URL;
}

const LOAD_ACTION = "load the folder";

/** An optional peer dependency: it is large, and only this command needs it. */
export const importMiniflare = Effect.suspend(() =>
  canRunWrangler()
    ? attempt(
        "load miniflare",
        async (): Promise<typeof MiniflareModule> =>
          import(pathToFileURL(findMiniflare(userPath("."))).href),
      )
    : fail(nodeTooOld('"dev"')),
);

const startWorkerd = Effect.fnUntraced(function* (built: BuiltWorker, storage: string) {
  const { Miniflare, convertV4MiniflareOptions } = yield* importMiniflare;
  const token = randomUUID();
  const miniflare = yield* Effect.acquireRelease(
    attempt(
      "start the Worker",
      async () =>
        new Miniflare({
          ...convertV4MiniflareOptions(miniflareOptions(built, token)),
          resourcePersistencePath: storage,
          handleStructuredLogs: ({ message }) => {
            const empty = emptyChannelIn(message);
            if (empty) built.onEmptyChannel?.(empty.root, empty.channel);
            else report(readableLog(message));
          },
        }),
    ),
    (started) => Effect.ignore(Effect.tryPromise(() => started.dispose())),
  );
  yield* attempt("start the Worker", () => miniflare.ready);
  return { miniflare, bucket: localBucket(() => miniflare.unsafeGetDirectURL("loader"), token) };
});

/** Fills the bucket in `storage` for the first time, by the quickest way that works. */
export const loadBucket: (
  built: BuiltWorker,
  storage: string,
  fill: (store: ObjectStore) => Promise<void>,
) => Effect.Effect<void, Failure> = Effect.fnUntraced(function* (built, storage, fill) {
  const withBucket = (use: (bucket: LocalBucket) => Promise<unknown>) =>
    Effect.scoped(
      Effect.flatMap(startWorkerd(built, storage), ({ bucket }) =>
        attempt(LOAD_ACTION, () => use(bucket)),
      ),
    );
  yield* withBucket((bucket) =>
    bucket.put(SAMPLE.key, SAMPLE.body.length, Readable.from([SAMPLE.body])),
  );
  const bulk = yield* attempt(LOAD_ACTION, () => openBulkStore(storage));
  yield* bulk
    ? attempt(LOAD_ACTION, () => fill(bulk).then(bulk.close))
    : withBucket((bucket) => bucket.delete([SAMPLE.key]).then(() => fill(bucket)));
});

type UsersNamespace = Pick<KvBinding, "put" | "delete" | "list">;

/** Runs a Worker in workerd until the scope closes. The caches of an earlier Worker are cleared first. */
export const startLocalWorker: (
  built: BuiltWorker,
  storage: string,
) => Effect.Effect<LocalWorker, Failure, Scope.Scope> = Effect.fnUntraced(
  function* (built, storage) {
    const users = yield* localUsers(built);
    yield* attempt("clear the cache", () =>
      rm(join(storage, "cache"), { recursive: true, force: true }),
    );
    yield* attempt("keep the counts", () => keepDatabases(built.config, storage));
    const { miniflare, bucket } = yield* startWorkerd(built, storage);
    return yield* attempt("start the Worker", async () => {
      for (const [binding, hashes] of users) {
        const namespace: UsersNamespace = await miniflare.getKVNamespace(binding, "server");
        for (const { name } of (await namespace.list({ prefix: "" })).keys)
          await namespace.delete(name);
        for (const [username, hash] of Object.entries(hashes)) {
          await namespace.put(username, utf8(hash), { metadata: null });
        }
      }
      await bucket.clearListings();
      return { bucket, url: await miniflare.unsafeGetDirectURL("server") };
    });
  },
);
