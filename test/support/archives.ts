import { gunzipSync } from "node:zlib";
import * as Effect from "effect/Effect";
import * as TestClock from "effect/testing/TestClock";
import type { R2ServeConfig } from "../../src/index.ts";
import { makeMemoryBucket } from "../../src/layers/bucket/memory-bucket.ts";
import { publish, type PublishOptions, remove, setAlias } from "../../src/publish.ts";
import { observeBucket } from "./observed-bucket.ts";
import { onReleases } from "./releases.ts";
import { elapse, makeSite, named, outcomes } from "./site.ts";

/**
 * A site that jobs add to. It has releases unless the config says `releases: false`. A file's content
 * is its name in the source, unless the source is given as an object.
 */
export const archive = (given: R2ServeConfig = {}, options: Parameters<typeof makeSite>[2] = {}) =>
  Effect.gen(function* () {
    yield* TestClock.setTime(Date.parse("2026-01-01"));
    const releases = given.releases !== false && { maxAge: 0, ...(given.releases as object) };
    const config = { ...given, releases };
    const store = options.store ?? (yield* makeMemoryBucket());
    const site = yield* makeSite({}, config, { ...options, store });
    const { bucket, observed: commands } = observeBucket(store);
    const inProject = <A, E, R>(program: Effect.Effect<A, E, R>, changes: R2ServeConfig = {}) =>
      onReleases(bucket, { ...config, ...changes }, program);
    const command: typeof inProject = (program, changes) =>
      elapse(inProject(program, changes), 500);
    const sourceOf = (files) => (Array.isArray(files) ? named(...files) : files);
    return {
      ...site,
      /** The calls that commands make. */
      commands,
      /** For commands that run at once, inside one `elapse`. */
      inProject,
      command,
      publish: (files, more?: Partial<PublishOptions>) =>
        command(publish({ source: sourceOf(files), ...more })),
      add: (into: string, files, more?: Partial<PublishOptions>) =>
        command(publish({ source: sourceOf(files), into, ...more })),
      alias: (alias: string, target: string, more = {}) =>
        command(setAlias({ alias, target, ...more })),
      remove: (path: string | string[], more = {}) => command(remove({ path, ...more })),
      /** Each path's text, or its status with its Location. */
      answers: (...paths: string[]) => Effect.map(outcomes(site, paths), Object.values),
    };
  });

/** The keys of all objects that hold this text, as it is or gzipped. */
export const keysHolding = Effect.fnUntraced(function* (store, text: string) {
  const keys: string[] = [];
  for (const { key } of (yield* store.list({ prefix: "" })).objects) {
    const { body } = yield* store.get(key);
    const bytes = Buffer.from(yield* Effect.promise(() => new Response(body).arrayBuffer()));
    if ((bytes[0] === 0x1f ? gunzipSync(bytes) : bytes).includes(text)) keys.push(key);
  }
  return keys;
});
