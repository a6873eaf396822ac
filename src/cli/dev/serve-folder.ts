import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import * as Effect from "effect/Effect";
import * as Exit from "effect/Exit";
import * as Latch from "effect/Latch";
import * as Scope from "effect/Scope";
import { encodePath } from "../../domain/http/path.ts";
import { SITE_FILES } from "../../domain/site-files/lines.ts";
import { readSiteFiles } from "../../publish/source/disk-source.ts";
import { attempt, fail, type Failure, orFailure } from "../failure.ts";
import { unusedWarning } from "../../publish/source/site-file-advice.ts";
import { counted, print, progressLine, report } from "../terminal.ts";
import { BucketLayout } from "./bucket-layout.ts";
import { buildWorker } from "./build-worker.ts";
import { makeChangeLogger } from "./change-log.ts";
import { openTcpProxy } from "./tcp-proxy.ts";
import type { ObjectStore } from "./local-bucket.ts";
import { loadBucket, type LocalWorker, startLocalWorker } from "./local-worker.ts";
import type { BuiltWorker } from "./miniflare-options.ts";
import { Mirror } from "./mirror.ts";
import { addNetlifyRules } from "./netlify-rules.ts";
import { SourceCodeWatcher } from "./source-code-watcher.ts";

/**
 * How long one round waits for slow uploads, before it refreshes the listings of the files that
 * have arrived.
 */
const SYNC_ROUND_MILLIS = 200;
const UPDATE_ACTION = "update the local bucket";

interface RunningWorker extends LocalWorker {
  readonly built: BuiltWorker;
  /** False if the Worker answers every request with a 500. */
  readonly isHealthy: boolean;
  readonly stop: Effect.Effect<void>;
}

/** Removed when the process exits: on a signal Miniflare exits at once, and no finalizer runs. */
function makeTemporaryFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), "effect-r2-serve-"));
  process.once("exit", () => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
  // Under npm, Ctrl-C arrives twice. With no listener left, the second would cut the removal short.
  process.on("SIGINT", () => {}).on("SIGTERM", () => {});
  process.on("SIGHUP", () => process.kill(process.pid, "SIGTERM"));
  return folder;
}

async function copyWholeFolder(
  mirror: Mirror,
  layout: BucketLayout,
  bucket: ObjectStore,
): Promise<number> {
  const show = progressLine();
  let done = 0;
  do {
    done += (await mirror.sync(layout.over(bucket), SYNC_ROUND_MILLIS / 4)).length;
    show(`Loaded ${done.toLocaleString("en")} of ${counted(done + mirror.waiting, "file")}`);
  } while (mirror.waiting > 0);
  await layout.commit(bucket, mirror.aliases);
  return [...mirror.keys].length;
}

/** Sends a request, so that the Worker logs its warnings about the config and the site files. */
async function triggerWarnings(url: URL): Promise<number> {
  const answer = await fetch(url, { method: "OPTIONS", redirect: "manual" });
  await answer.body?.cancel();
  return answer.status;
}

export interface DevOptions {
  readonly port: number;
  /** Every request then comes from this visitor, as if through Cloudflare Access. */
  readonly accessIdentity?: object | undefined;
}

/** Serves until interrupted, and follows changes to the folder and to the Worker's source code. */
export const serveFolder: (
  folder: string,
  options: DevOptions,
  configFile: string | undefined,
) => Effect.Effect<never, Failure> = Effect.fnUntraced(function* (
  folder,
  { port, accessIdentity },
  configFile,
) {
  const tempFolder = yield* attempt("make a temporary folder", async () => makeTemporaryFolder());
  const storage = join(tempFolder, "storage");
  const sourceCode = new SourceCodeWatcher();
  const warned = new Set<string>();
  function warn(message: string): void {
    if (!warned.has(message)) report(`warning: ${message}`);
    warned.add(message);
  }
  const build = buildWorker(configFile, { tempFolder, warn, onFile: sourceCode.add });

  const first = yield* build;
  // A broken netlify.toml must stop the start. Later the last good rules stay in use, but now there
  // are none, and the paths that the file guards would be open.
  if (first.config.settings.siteFiles === "netlify")
    yield* orFailure(readSiteFiles(() => undefined, first.config.settings, folder));
  // A port that is in use is reported now, and not after the whole folder is loaded.
  yield* Effect.scoped(openTcpProxy(port));
  const mirror = yield* Effect.acquireRelease(
    Effect.sync(
      () =>
        new Mirror(
          folder,
          first.config.settings,
          report,
          addNetlifyRules(folder, tempFolder, warn),
        ),
    ),
    (opened) => Effect.sync(() => void opened.pause()),
  );
  let layout = new BucketLayout(first.config.settings);
  yield* loadBucket(first, storage, async (store) => {
    report(`Loading ${folder}`);
    report(`Loaded ${counted(await copyWholeFolder(mirror, layout, store), "file")}`);
  });

  // If the config could not be read beforehand, only the running Worker knows that it has releases.
  function onEmptyChannel(root: string, channel: string): void {
    if (layout.addRelease(root, channel)) mirror.storeAllAgain();
  }

  const outerScope = yield* Effect.scope;
  const start = Effect.fnUntraced(function* (
    built: BuiltWorker,
  ): Effect.fn.Return<RunningWorker, Failure> {
    const scope = yield* Scope.fork(outerScope);
    const stop = Scope.close(scope, Exit.void);
    return yield* Effect.gen(function* () {
      const worker = yield* Scope.provide(
        startLocalWorker({ ...built, accessIdentity, onEmptyChannel }, storage),
        scope,
      );
      const status = yield* attempt("start the Worker", () => triggerWarnings(worker.url));
      return { ...worker, built, isHealthy: status !== 500, stop };
    }).pipe(Effect.onError(() => stop));
  });

  const reportFailedReload = ({ message }: Failure): void => {
    sourceCode.addFolders();
    report(`${message}\nThe last good Worker is still running.`);
  };
  const nextBuild = sourceCode.changed.pipe(
    Effect.andThen(build),
    Effect.tapError((failure) => Effect.sync(() => reportFailedReload(failure))),
    Effect.eventually,
  );

  const replace = (old: RunningWorker, built: BuiltWorker): Effect.Effect<RunningWorker, Failure> =>
    old.stop.pipe(
      Effect.andThen(start(built)),
      Effect.tap(({ isHealthy, stop }) =>
        isHealthy || !old.isHealthy
          ? Effect.sync(() => report(`Reloaded ${built.description}`))
          : Effect.andThen(stop, fail("The new Worker answers with a 500.")),
      ),
      Effect.catch((failure) =>
        Effect.tap(start(old.built), () => Effect.sync(() => reportFailedReload(failure))),
      ),
    );

  const logChanges = makeChangeLogger();
  async function warnAboutFiles(
    { built, url }: RunningWorker,
    keys: ReadonlyArray<string>,
  ): Promise<void> {
    const { settings } = built.config;
    const siteFiles = SITE_FILES.filter((name) => keys.includes(settings.root + name));
    if (siteFiles.length === 0) return;
    if (settings.siteFiles) await triggerWarnings(url);
    else warn(unusedWarning(siteFiles));
  }

  const hasSynced = yield* Latch.make();

  /** Copies changes in rounds. An interruption waits for the current round, so none overlap. */
  const followFolder = (running: RunningWorker): Effect.Effect<never, Failure> =>
    Effect.promise(() => mirror.changed()).pipe(
      Effect.andThen(
        Effect.uninterruptible(
          attempt(UPDATE_ACTION, async () => {
            const changes = await mirror.sync(layout.over(running.bucket), SYNC_ROUND_MILLIS);
            await layout.commit(running.bucket, mirror.aliases);
            if (!running.built.config.settings.releases) await running.bucket.notify(changes);
            logChanges(changes, mirror.waiting);
            await warnAboutFiles(
              running,
              changes.map(({ key }) => key),
            );
          }),
        ),
      ),
      Effect.andThen(hasSynced.open),
      Effect.forever,
    );

  /** Compressing is slow, so a release's files are served first, and their copies follow. */
  const keepCompressing = ({ bucket }: RunningWorker): Effect.Effect<never, Failure> =>
    hasSynced.close.pipe(
      Effect.andThen(
        attempt(UPDATE_ACTION, async (signal) => {
          for (const release of layout.releases)
            await release.compress(bucket, mirror.files, signal);
        }),
      ),
      Effect.andThen(hasSynced.await),
      Effect.forever,
    );

  let running = yield* start(first);
  const proxy = yield* openTcpProxy(port);
  report(`Running ${first.description}`);
  if (!accessIdentity && first.config.settings.rules.auth.some(({ access }) => access))
    report("Cloudflare Access does not run here. To play a visitor, add --access ann@example.com");
  print(`Serving ${proxy.origin}${encodePath(first.config.settings.basePath)}/ (Ctrl-C stops it)`);
  while (true) {
    proxy.forwardTo(Number(running.url.port));
    yield* attempt("reach the Worker", () => warnAboutFiles(running, [...mirror.keys]));
    const next = yield* Effect.raceAllFirst([
      nextBuild,
      followFolder(running),
      keepCompressing(running),
    ]);
    proxy.forwardTo(undefined);
    yield* Effect.promise(() => mirror.pause());
    running = yield* replace(running, next);
    const { settings } = running.built.config;
    mirror.resume(settings);
    if (layout.fits(settings)) continue;
    // Every key changes. Copy all files first, or a visitor would see half a site.
    const outdated = layout;
    layout = new BucketLayout(settings);
    yield* attempt(UPDATE_ACTION, async () => {
      await outdated.discard(running.bucket, [...mirror.keys]);
      mirror.storeAllAgain();
      await copyWholeFolder(mirror, layout, running.bucket);
    });
  }
}, Effect.scoped);
