import { readdirSync, readFileSync } from "node:fs";
import { join, relative } from "node:path";
import * as Clock from "effect/Clock";
import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import { contentOf, diskFolderLayer } from "../../src/publish/source/disk-folder.ts";
import { Bucket, type R2ServeConfig, Settings, settingsLayer } from "../../src/index.ts";
import { makeMemoryBucket, type MemoryObjects } from "../../src/layers/bucket/memory-bucket.ts";
import { makeProgress, Progress } from "../../src/publish/progress.ts";
import { commitRelease } from "../../src/publish/commit/release.ts";
import { planReleasePublish } from "../../src/publish/plan/release-publish.ts";
import { onLiveRelease } from "../../src/publish/store/live-release.ts";
import { Folder } from "../../src/publish/source/folder.ts";
import { Uploader } from "../../src/publish/commit/uploader.ts";
import { makeSite, sha256 } from "./site.ts";

type Store = Bucket["Service"];

/** Runs an operation of the publishing library on a bucket, with `releases` on. */
export const onReleases = <A, E, R>(
  store: Store,
  config: R2ServeConfig,
  program: Effect.Effect<A, E, R>,
) =>
  program.pipe(
    Effect.provide(settingsLayer({ releases: true, ...config })),
    Effect.provideService(Bucket, store),
    Effect.provideService(Progress, makeProgress()),
  );

export interface PublishOptions {
  config?: R2ServeConfig;
  channel?: string;
  message?: string;
  /** Milliseconds: the files' date on disk. Default: now. */
  modified?: number;
}

/** Publishes these files, by path below `root`, with no safety rule. Gives the release's id. */
export const publishInto = (store: Store, files: MemoryObjects, options: PublishOptions = {}) =>
  Effect.gen(function* () {
    const { root, releases } = yield* Settings;
    const modified = options.modified ?? (yield* Clock.currentTimeMillis);
    const folder = Layer.effect(
      Folder,
      Folder.useSync((disk) => ({
        ...disk,
        open: ({ path }) => Effect.sync(() => contentOf(Buffer.from(files[path]), modified)),
      })),
    ).pipe(Layer.provide(diskFolderLayer));
    const uploader = Layer.succeed(Uploader, {
      put: (key, { bytes }, metadata) => Effect.asVoid(store.put(key, bytes, metadata)),
      begin: () => Effect.die("a file in memory has one part"),
    });
    const found = Object.entries(files).map(
      ([path, body]) =>
        [root + path.normalize(), { path, size: Buffer.byteLength(body), version: "" }] as const,
    );
    const contents = Effect.succeed({ files: new Map(found), leftOut: [] });

    return yield* Effect.gen(function* () {
      const { message, channel = releases.channel } = options;
      const intent = { command: "publish", folder: "", deletes: true, aliases: {}, message };
      const plan = (live) => planReleasePublish(intent, contents, live);
      return (yield* commitRelease(yield* onLiveRelease(channel, plan))).release;
    }).pipe(Effect.provide([folder, uploader]));
  }).pipe((program) => onReleases(store, options.config ?? {}, program));

/** As `makeSite`, with these files as the live release. `releases` is on unless the config sets it. */
export const releaseSite = (
  files: MemoryObjects,
  given: R2ServeConfig = {},
  options: Parameters<typeof makeSite>[2] = {},
) =>
  Effect.gen(function* () {
    const config = { releases: true, ...given };
    const store = options.store ?? (yield* makeMemoryBucket());
    const publish = (next: MemoryObjects, more?: PublishOptions) =>
      publishInto(store, next, { config, ...more });
    return {
      first: yield* publish(files),
      ...(yield* makeSite({}, config, { ...options, store })),
      publish,
      command: <A, E, R>(program: Effect.Effect<A, E, R>) => onReleases(store, config, program),
    };
  });

export const CHANNEL_KEY = ".__releases__/channels/production";

export const contentKey = (text: string) => `.__releases__/content/${sha256(text)}`;

/** The objects of a fixture, which is a copy of `.__releases__/`. */
export const storedFixture = (folder: string): MemoryObjects =>
  Object.fromEntries(
    readdirSync(folder, { recursive: true, withFileTypes: true })
      .filter((entry) => entry.isFile())
      .map(({ parentPath, name }) => join(parentPath, name))
      .map((file) => [`.__releases__/${relative(folder, file)}`, readFileSync(file)]),
  );

/** The names in one folder of `.__releases__/`. */
export const keysIn = (store: Store, area: string) =>
  Effect.map(store.list({ prefix: `.__releases__/${area}/` }), ({ objects }) =>
    objects.map(({ key }) => key.split("/").at(-1)),
  );

/** A record, written from docs/reference/formats.md. */
export function sealed(value: object, format = 1) {
  const body = JSON.stringify(value);
  return `${JSON.stringify({ format, sha256: sha256(body) })}\n${body}`;
}

/** A channel's record without the optional copies, as a large or older release has it. */
export const withoutInlineParts = (body: ReadableStream) =>
  Effect.promise(async () => {
    const [, channel] = (await new Response(body).text()).split("\n");
    return sealed({ ...JSON.parse(channel), inline: undefined, siteFiles: undefined });
  });

export const dropInlineParts = Effect.fnUntraced(function* (store: Store) {
  const { body } = yield* store.get(CHANNEL_KEY);
  yield* store.put(CHANNEL_KEY, Buffer.from(yield* withoutInlineParts(body)));
});
