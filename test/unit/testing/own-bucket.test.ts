import { it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import { Bucket, meetsCondition, resolveRange, StorageError } from "../../../src/index.ts";
import { bucketConformance } from "../../../src/testing.ts";
import { sha256 } from "../../support/site.ts";

const fail = (key, kind = "permanent") =>
  Effect.fail(new StorageError({ kind, operation: "call", key, cause: "refused" }));
const compare = (a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b));

/** As a user would write it: with the public helpers, and nothing that the types do not say. */
function ownBucket() {
  const stored = new Map();
  const at = (key, use) =>
    Effect.suspend(() => (Buffer.byteLength(key) > 1024 ? fail(key) : use(stored.get(key) ?? {})));
  return Bucket.of({
    head: (key) => at(key, ({ info }) => Effect.succeed(info)),
    get: (key, { range, onlyIf } = {}) =>
      at(key, ({ info, bytes }) => {
        if (!info || !meetsCondition(info, onlyIf)) return Effect.succeed(info);
        const span = range ? resolveRange(range, info.size) : { offset: 0, length: info.size };
        if (!span) return fail(key, "range");
        const body = new Blob([bytes.subarray(span.offset, span.offset + span.length)]).stream();
        return Effect.succeed({ ...info, body });
      }),
    put: (key, bytes, { onlyIf, ...metadata } = {}) =>
      at(key, (old) => {
        const custom = Object.entries(metadata.customMetadata ?? {}).flat();
        if (Buffer.byteLength(custom.join("")) > 8192) return fail(key);
        if (!meetsCondition(old.info, onlyIf)) return Effect.undefined;
        const facts = { key, size: bytes.length, etag: sha256(bytes), uploaded: new Date() };
        stored.set(key, { info: { ...facts, ...metadata }, bytes });
        return Effect.succeed(facts);
      }),
    delete: (keys) => Effect.sync(() => keys.forEach((key) => stored.delete(key))),
    list: ({ prefix, delimiter, cursor, startAfter = "", limit = 1000 }) =>
      Effect.suspend(() => {
        if (limit < 1 || limit > 1000) return fail(prefix);
        const lastKeys = new Map();
        for (const key of [...stored.keys()].sort(compare)) {
          if (!key.startsWith(prefix) || compare(key, cursor ?? startAfter) <= 0) continue;
          const folder = delimiter ? key.slice(0, key.indexOf("/", prefix.length) + 1) : "";
          lastKeys.set(folder || stored.get(key).info, key);
        }
        const entries = [...lastKeys.keys()].slice(0, limit);
        return Effect.succeed({
          objects: entries.filter((entry) => typeof entry !== "string"),
          prefixes: entries.filter((entry) => typeof entry === "string"),
          cursor: lastKeys.size > limit ? lastKeys.get(entries.at(-1)) : undefined,
        });
      }),
  });
}

for (const { name, run } of bucketConformance())
  it.live(`a Bucket from its type alone: ${name}`, () =>
    Effect.provide(run, Layer.sync(Bucket, ownBucket)),
  );
