import * as Effect from "effect/Effect";
import * as TestClock from "effect/testing/TestClock";
import { Bucket, settingsLayer } from "../../../../../../src/index.ts";
import { makeMemoryBucket } from "../../../../../../src/layers/bucket/memory-bucket.ts";
import { publish, remove, rollback, setAlias } from "../../../../../../src/publish.ts";
import { sha256 } from "../../../../../support/site.ts";
import { ALIAS, FILES } from "./worlds.ts";

/** The text that tells the two sites apart, for the file at a path. */
export type MarkOf = (path: string) => string;

/**
 * The two sites' marks are the same letters in another order, so their files compress to equal
 * sizes too: a listing may tell a protected file's size. The padding earns a file its copies.
 */
export const MARKS = ["QZ", "ZQ"];
const contentOf = (path: string, version: number, mark: string) =>
  `${mark} version ${version} of ${path}\n${"padding ".repeat(40)}`;

function filesOf({ options, loginPaths, redirectLines }, { version, leftOut }, markOf: MarkOf) {
  const files = Object.fromEntries(
    FILES.filter((path) => !leftOut.includes(path)).map((path) => [
      path.slice(1),
      contentOf(path, version, markOf(path)),
    ]),
  );
  if (!options.siteFiles) return files;
  const [inHeaders, inRedirects] = loginPaths;
  return {
    ...files,
    _headers: `# ${markOf("/_headers")}\n${inHeaders ? `${inHeaders}\n  Basic-Auth: u:p` : ""}`,
    _redirects: [
      `# ${markOf("/_redirects")}`,
      ...(inRedirects ? [`${inRedirects} 200! Role=staff`] : []),
      ...redirectLines,
    ].join("\n"),
  };
}

/**
 * The config at the time of a publish. Nothing is denied yet, or denied files would never reach the
 * bucket, and every path has a rule, or a site file with a login would be refused. Only the folder
 * that is renamed later is protected.
 */
const earlierConfig = ({ options, rename }, { precompressed }) => ({
  ...options,
  dotfiles: "allow",
  precompressed: precompressed === "same" ? options.precompressed : precompressed,
  auth: [
    ...(rename
      ? [{ source: rename.folder, users: [{ username: "u", passwordSha256: sha256("") }] }]
      : []),
    { source: "/{*path}", public: true },
  ],
});

function run(store, config, program) {
  return program.pipe(Effect.provide(settingsLayer(config)), Effect.provideService(Bucket, store));
}

function channelOf({ options: { releases }, visitor }, { isToVisitedChannel }) {
  const visitsPreview = visitor.host === "next.preview.test" && !!releases?.previewHost;
  return releases && visitsPreview === isToVisitedChannel ? "next" : undefined;
}

const steps = {
  into(store, world, step, markOf: MarkOf) {
    const source = Object.fromEntries(
      Object.entries(filesOf(world, step, markOf))
        .filter(([path]) => `/${path}`.startsWith(step.folder))
        .map(([path, content]) => [path.slice(step.folder.length - 1), content]),
    );
    // As below, only a release may be left with the copies of an encoding that is turned off.
    const config = earlierConfig(world, world.options.releases ? step : { precompressed: "same" });
    const options = { into: step.folder, delete: step.deletes, channel: channelOf(world, step) };
    return run(store, config, publish({ source, ...options, force: true }));
  },
  alias(store, world, step) {
    const options = { alias: ALIAS, target: step.folder, channel: channelOf(world, step) };
    return world.options.releases
      ? run(store, earlierConfig(world, step), setAlias(options))
      : Effect.void;
  },
  remove(store, world, step) {
    const config = earlierConfig(world, { precompressed: "same" });
    return run(store, config, remove({ path: step.path, channel: channelOf(world, step) }));
  },
  publish(store, world, step, markOf: MarkOf) {
    const { releases } = world.options;
    const source = filesOf(world, step, markOf);
    if (releases) {
      const channel = channelOf(world, step);
      return run(store, earlierConfig(world, step), publish({ source, channel, force: true }));
    }
    const config = earlierConfig(world, step);
    return run(store, config, publish({ source, delete: step.deletes, force: true }));
  },
};

/**
 * The protected folder becomes `/team`, and so does its rule. The visitor still gets the old files:
 * from before the publish, on another channel, as they linger, or after a rollback.
 */
const renameFolder = (store, world, markOf: MarkOf) =>
  Effect.gen(function* () {
    const { folder, next } = world.rename;
    if (next === "nothing") return;
    const source = Object.fromEntries(
      Object.entries(filesOf(world, { version: 1, leftOut: [] }, markOf)).map(([path, content]) =>
        `/${path}`.startsWith(`${folder}/`) ? [`team/${path}`, "moved"] : [path, content],
      ),
    );
    const config = earlierConfig(
      { ...world, rename: { folder: "/team" } },
      { precompressed: "same" },
    );
    const channel = channelOf(world, { isToVisitedChannel: next !== "publish elsewhere" });
    yield* run(store, config, publish({ source, channel, force: true }));
    if (next === "roll back")
      yield* Effect.catchTag(
        run(store, config, rollback({ channel })),
        "ReleaseError",
        () => Effect.void,
      );
  });

/** A bucket that has been through the world's history. */
export const bucketAfter = (world, markOf: MarkOf) =>
  Effect.gen(function* () {
    const store = yield* makeMemoryBucket();
    for (const step of [...world.history, ...world.partialSteps]) {
      yield* TestClock.adjust("1 hour");
      yield* steps[step.kind](store, world, step, markOf).pipe(
        // A file named like a copy stops a publish without --delete, and the bucket stays as it was.
        // So it does if an alias would lead nowhere, or the file to remove is not there.
        Effect.catchIf(
          ({ reason }) => ["in-the-way", "alias", "not-found"].includes(reason),
          () => Effect.void,
        ),
      );
    }
    if (world.rename) yield* renameFolder(store, world, markOf);
    return store;
  });
