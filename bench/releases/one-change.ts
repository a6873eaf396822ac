import * as Effect from "effect/Effect";
import { makeMemoryBucket } from "../../src/layers/bucket/memory-bucket.ts";
import { observeBucket } from "../../test/support/observed-bucket.ts";
import { publishInto } from "../../test/support/releases.ts";
import { printTable } from "../report.ts";
import { spreadPaths } from "./stored-release.ts";

const FILES = 100_000;

/** Every file gets a new date each time, as in a fresh checkout. */
export const oneChange = () =>
  Effect.gen(function* () {
    const store = yield* makeMemoryBucket();
    const paths = spreadPaths(FILES);
    const files = Object.fromEntries(paths.map((path) => [path, path]));
    yield* publishInto(store, files);

    const rows = [];
    for (const [label, change] of Object.entries({
      "one file changed": () => (files[paths[FILES / 2]] = "changed"),
      "one file added": () => (files["big/added.tar.gz"] = "added"),
      "one file dropped": () => delete files[paths[7]],
    })) {
      change();
      let bytes = 0;
      const { bucket, observed } = observeBucket({
        ...store,
        put: (key, body, options) =>
          Effect.tap(store.put(key, body, options), () =>
            Effect.sync(() => (bytes += body.length)),
          ),
      });
      yield* publishInto(bucket, files);
      const count = (kind: string) =>
        observed.calls.filter(({ operation }) => operation === kind).length;
      rows.push([label, (bytes / 1000).toFixed(0), ...["put", "list", "get"].map(count)]);
    }
    printTable("Publishing a release of 100,000 files again", [
      ["Change", "Uploaded, kB", "Writes", "Lists", "Reads"],
      ...rows,
    ]);
  }).pipe(Effect.runPromise);
