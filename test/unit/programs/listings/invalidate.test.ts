import { describe, expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import { invalidate } from "../../../../src/index.ts";
import { r2Error } from "../../../support/observed-bucket.ts";
import { elapse, eventFor, makeSite, message } from "../../../support/site.ts";

const cacheKeys = (...names: string[]) =>
  `delete ${names.flatMap((name) => ["html", "json"].map((format) => `.__autoindex__/indexes/${name}.${format}`)).join(" ")}`;

describe("invalidate", () => {
  it.effect.each([
    "PutObject",
    "CopyObject",
    "CompleteMultipartUpload",
    "DeleteObject",
    "LifecycleDeletion",
  ])("%s clears every directory above the key", (action) =>
    Effect.gen(function* () {
      const site = yield* makeSite();
      for (const key of ["a/b/c.txt", "a/b/"]) {
        const sent = message(eventFor(key, action));
        yield* site.run(invalidate([sent]));
        expect(sent.outcome).toBe("ack");
        expect(site.observed.takeCalls()).toEqual([cacheKeys("root", "a%2F", "a%2Fb%2F")]);
      }
    }),
  );

  it.effect("events under the internal prefix or outside root cause no call", () =>
    Effect.gen(function* () {
      const site = yield* makeSite({}, { root: "site", internalPrefix: "site/_cache" });
      expect(yield* site.notify("site/_cache/indexes/root.html", "other/a", "sitemap.xml")).toEqual(
        ["ack", "ack", "ack"],
      );
      expect(site.observed.calls).toEqual([]);
    }),
  );

  it.effect("a batch is de-duplicated into deletes of at most 1,000 keys", () =>
    Effect.gen(function* () {
      const site = yield* makeSite();
      const keys = Array.from({ length: 100 }, (_, n) => `${n}/a/b/c/d/e/f`);
      yield* site.notify(...keys, ...keys);
      expect(site.observed.calls.map(({ key }) => key.split(" ").length)).toEqual([1000, 202]);
    }),
  );

  it.effect("a malformed message is logged and acknowledged without harming its batch", () =>
    Effect.gen(function* () {
      const site = yield* makeSite();
      const bad = [
        null,
        "text",
        {},
        { object: "a" },
        { object: { key: 1 } },
        { object: { key: "" } },
        { object: { key: "a/".repeat(9000) } },
      ];
      const messages = [...bad, { object: { key: "\ud800/a" } }].map((body) => message(body));
      yield* site.run(invalidate(messages));
      expect(messages.every(({ outcome }) => outcome === "ack")).toBe(true);
      expect(site.logs.map((line) => line.message)).toEqual(
        bad.map(() => "Dropped a malformed message"),
      );
      expect(site.observed.takeCalls()).toEqual([cacheKeys("root", "%EF%BF%BD%2F")]);
    }),
  );

  it.effect("only the messages whose listings remain are retried, with a growing delay", () =>
    Effect.gen(function* () {
      const site = yield* makeSite();
      site.observed.before = (call) =>
        call.key.includes("late") ? r2Error(10001, call) : undefined;
      const early = Array.from({ length: 499 }, (_, n) => message(eventFor(`${n}/a`)));
      const late = [1, 2, 5, 30].map((attempts) => message(eventFor("late/a"), attempts));
      yield* elapse(site.run(invalidate([...early, ...late])));
      expect(early.every(({ outcome }) => outcome === "ack")).toBe(true);
      expect(late.map(({ outcome }) => outcome)).toEqual(
        [2, 4, 32, 900].map((delaySeconds) => ({ delaySeconds })),
      );
      expect(site.logs.at(-1)).toMatchObject({
        level: "Error",
        operation: "invalidate",
        key: "late/a",
        cause: expect.stringContaining("10001"),
        attempt: 30,
      });
    }),
  );
});
