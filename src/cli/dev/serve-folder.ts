import { join } from "node:path";
import * as Effect from "effect/Effect";
import * as Exit from "effect/Exit";
import * as Scope from "effect/Scope";
import { encodePath } from "../../domain/http/path.ts";
import { SITE_FILES } from "../../domain/site-files/lines.ts";
import { attempt, fail, type Failure } from "../failure.ts";
import { unusedWarning } from "../../publish/folder/site-file-advice.ts";
import { counted, print, progressLine, report } from "../terminal.ts";
import { buildServer } from "./build-worker.ts";
import { changeLog } from "./change-log.ts";
import { openFrontDoor } from "./tcp-proxy.ts";
import type { ObjectStore } from "./local-bucket.ts";
import { loadBucket, type LocalWorker, startLocalWorker } from "./local-worker.ts";
import type { Server } from "./miniflare-options.ts";
import { Mirror } from "./mirror.ts";
import { servedSecrets } from "./secret-warning.ts";
import { SourceWatch } from "./source-code-watcher.ts";
import { temporaryFolder } from "./temporary-folder.ts";

/** How long finished copies wait for the others before their listings are told. */
const ROUND_MILLIS = 200;
const UPDATE = "update the local bucket";

interface Running extends LocalWorker {
  readonly server: Server;
  /** False if it answers every request with a 500. */
  readonly isWell: boolean;
  readonly stop: Effect.Effect<void>;
}

async function load(mirror: Mirror, store: ObjectStore): Promise<number> {
  const show = progressLine();
  let done = 0;
  do {
    done += (await mirror.sync(store, ROUND_MILLIS / 4)).length;
    show(`Loaded ${done.toLocaleString("en")} of ${counted(done + mirror.waiting, "file")}`);
  } while (mirror.waiting > 0);
  return [...mirror.keys].length;
}

/** A request has the Worker log its warnings: on the config, and on site files that have changed. */
async function wake(url: URL): Promise<number> {
  const answer = await fetch(url, { method: "OPTIONS", redirect: "manual" });
  await answer.body?.cancel();
  return answer.status;
}

/** Serves until it is interrupted, following the folder and the Worker's source. */
export const serveFolder: (
  folder: string,
  port: number,
  configFile: string | undefined,
) => Effect.Effect<never, Failure> = Effect.fnUntraced(function* (folder, port, configFile) {
  const scratch = yield* attempt("make a temporary folder", async () => temporaryFolder());
  const storage = join(scratch, "storage");
  const sources = new SourceWatch();
  const warned = new Set<string>();
  function warn(message: string): void {
    if (!warned.has(message)) report(`warning: ${message}`);
    warned.add(message);
  }
  const build = buildServer(configFile, { scratch, warn, onFile: sources.add });

  const first = yield* build;
  // Found out now, and not after the whole folder is loaded.
  yield* Effect.scoped(openFrontDoor(port));
  const mirror = yield* Effect.acquireRelease(
    Effect.sync(() => new Mirror(folder, first.config.settings, report)),
    (opened) => Effect.sync(() => void opened.pause()),
  );
  yield* loadBucket(first, storage, async (store) => {
    report(`Loading ${folder}`);
    report(`Loaded ${counted(await load(mirror, store), "file")}`);
  });

  const outer = yield* Effect.scope;
  const start = Effect.fnUntraced(function* (server: Server): Effect.fn.Return<Running, Failure> {
    const scope = yield* Scope.fork(outer);
    const stop = Scope.close(scope, Exit.void);
    return yield* Effect.gen(function* () {
      const worker = yield* Scope.provide(startLocalWorker(server, storage), scope);
      const status = yield* attempt("start the Worker", () => wake(worker.url));
      return { ...worker, server, isWell: status !== 500, stop };
    }).pipe(Effect.onError(() => stop));
  });

  const keepLast = ({ message }: Failure): void => {
    sources.addFolders();
    report(`${message}\nThe last good Worker is still running.`);
  };
  const nextServer = sources.changed.pipe(
    Effect.andThen(build),
    Effect.tapError((failure) => Effect.sync(() => keepLast(failure))),
    Effect.eventually,
  );

  const replace = (old: Running, server: Server): Effect.Effect<Running, Failure> =>
    old.stop.pipe(
      Effect.andThen(start(server)),
      Effect.tap(({ isWell, stop }) =>
        isWell || !old.isWell
          ? Effect.sync(() => report(`Reloaded ${server.description}`))
          : Effect.andThen(stop, fail("The new Worker answers with a 500.")),
      ),
      Effect.catch((failure) =>
        Effect.tap(start(old.server), () => Effect.sync(() => keepLast(failure))),
      ),
    );

  const logChanges = changeLog();
  async function inspect({ server, url }: Running, keys: ReadonlyArray<string>): Promise<void> {
    const { settings } = server.config;
    for (const name of await servedSecrets(keys, settings, url)) {
      warn(`serving ${name} to anyone; set "dotfiles": "deny" in the config`);
    }
    const siteFiles = SITE_FILES.filter((name) => keys.includes(settings.root + name));
    if (siteFiles.length === 0) return;
    if (settings.siteFiles) await wake(url);
    else warn(unusedWarning(siteFiles));
  }

  /** A stop waits for the round, so that no two rounds overlap. */
  const follow = (running: Running): Effect.Effect<never, Failure> =>
    Effect.promise(() => mirror.changed()).pipe(
      Effect.andThen(
        Effect.uninterruptible(
          attempt(UPDATE, async () => {
            const changes = await mirror.sync(running.bucket, ROUND_MILLIS);
            await running.bucket.notify(changes);
            logChanges(changes, mirror.waiting);
            await inspect(
              running,
              changes.map(({ key }) => key),
            );
          }),
        ),
      ),
      Effect.forever,
    );

  let running = yield* start(first);
  const door = yield* openFrontDoor(port);
  report(`Running ${first.description}`);
  print(`Serving ${door.origin}${encodePath(first.config.settings.basePath)}/ (Ctrl-C stops it)`);
  while (true) {
    door.leadTo(Number(running.url.port));
    yield* attempt("reach the Worker", () => inspect(running, [...mirror.keys]));
    const next = yield* Effect.raceFirst(nextServer, follow(running));
    door.leadTo(undefined);
    yield* Effect.promise(() => mirror.pause());
    const { root } = running.server.config.settings;
    running = yield* replace(running, next);
    const { settings } = running.server.config;
    mirror.resume(settings);
    // Under another root every key is another, and a visitor would meet a half-filled site.
    if (settings.root !== root) yield* attempt(UPDATE, () => load(mirror, running.bucket));
  }
}, Effect.scoped);
