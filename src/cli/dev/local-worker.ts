import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { createServer } from "node:net";
import { Readable } from "node:stream";
import * as Effect from "effect/Effect";
import type * as Scope from "effect/Scope";
import type { KvBinding } from "../../domain/storage/bindings.ts";
import { utf8 } from "../../support/text.ts";
import type { LoadedConfig } from "../config/config-file.ts";
import { attempt, codeOf, fail, type Failure } from "../failure.ts";
import { packagePath } from "../places.ts";
import { report } from "../terminal.ts";
import { openBulkStore, SAMPLE } from "./bulk-store.ts";
import { type LocalBucket, localBucket, type ObjectStore } from "./local-bucket.ts";
import { localUsers } from "./local-users.ts";
import { HOST, miniflareOptions } from "./miniflare-options.ts";
import { temporaryFolder } from "./temporary-folder.ts";
import { readableLog } from "./worker-log.ts";

export interface LocalWorker {
  readonly bucket: LocalBucket;
  readonly origin: string;
}

const OLDEST_NODE = "22.19";
const LOAD = "load the folder";

/** An optional peer dependency: it is large, and only this command needs it. */
const importMiniflare = Effect.suspend(() =>
  process.versions.node.localeCompare(OLDEST_NODE, "en", { numeric: true }) < 0
    ? fail(`"dev" needs Node ${OLDEST_NODE} or later; this is Node ${process.versions.node}.`)
    : attempt("load miniflare", () =>
        import("miniflare").catch((cause: unknown) => {
          if (codeOf(cause) !== "ERR_MODULE_NOT_FOUND") throw cause;
          throw new Error('it is not installed; run "npm install --save-dev miniflare@5"');
        }),
      ),
);

/** workerd would find out too, but only after the whole folder is loaded. */
const ensureFree = (port: number): Effect.Effect<unknown, Failure> =>
  attempt(`listen on port ${port}`, async () => {
    const probe = createServer((socket) => socket.destroy()).listen(port, HOST);
    await once(probe, "listening");
    return once(probe.close(), "close");
  });

/**
 * Runs the standalone Worker in workerd until the scope closes. It listens only once `fill` is
 * done, so that no visitor meets a half-filled bucket.
 */
export const startLocalWorker: (
  config: LoadedConfig,
  port: number,
  fill: (store: ObjectStore) => Promise<void>,
) => Effect.Effect<LocalWorker, Failure, Scope.Scope> = Effect.fnUntraced(
  function* (config, port, fill) {
    yield* ensureFree(port);
    const { Miniflare, convertV4MiniflareOptions } = yield* importMiniflare;
    const users = yield* localUsers(config.settings);
    const script = yield* attempt("read terraform/worker.js", () =>
      readFile(packagePath("terraform/worker.js"), "utf8"),
    );
    const storage = yield* attempt("make a temporary folder", async () => temporaryFolder());
    const token = randomUUID();

    const start = Effect.fnUntraced(function* (listenOn?: number) {
      const miniflare = yield* Effect.acquireRelease(
        attempt(
          "start workerd",
          async () =>
            new Miniflare({
              ...convertV4MiniflareOptions(miniflareOptions({ config, script, token }, listenOn)),
              resourcePersistencePath: storage,
              handleStructuredLogs: ({ message }) => report(readableLog(message)),
            }),
        ),
        (started) => Effect.ignore(Effect.tryPromise(() => started.dispose())),
      );
      yield* attempt("start workerd", () => miniflare.ready);
      return {
        miniflare,
        bucket: localBucket(() => miniflare.unsafeGetDirectURL("loader"), token),
      };
    });

    const withoutVisitors = (
      use: (started: Effect.Success<ReturnType<typeof start>>) => Promise<void>,
    ): Effect.Effect<void, Failure> =>
      Effect.scoped(Effect.flatMap(start(), (started) => attempt(LOAD, () => use(started))));

    yield* withoutVisitors(async ({ miniflare, bucket }) => {
      await bucket.put(SAMPLE.key, SAMPLE.body.length, Readable.from([SAMPLE.body]));
      for (const { binding, username, hash } of users) {
        const namespace: Pick<KvBinding, "put"> = await miniflare.getKVNamespace(binding, "server");
        await namespace.put(username, utf8(hash), { metadata: null });
      }
    });
    const bulk = yield* attempt(LOAD, () => openBulkStore(storage));
    yield* bulk
      ? attempt(LOAD, () => fill(bulk).then(bulk.close))
      : withoutVisitors(({ bucket }) => bucket.delete([SAMPLE.key]).then(() => fill(bucket)));

    yield* ensureFree(port);
    const { miniflare, bucket } = yield* start(port);
    return yield* attempt("start the Worker", async () => {
      const { origin } = await miniflare.unsafeGetDirectURL("server");
      // The Worker logs its warnings when it first starts. This request reads no storage.
      await (await fetch(origin, { method: "OPTIONS" })).arrayBuffer();
      return { origin, bucket };
    });
  },
);
