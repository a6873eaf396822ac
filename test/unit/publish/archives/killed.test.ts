// Each command is stopped for good at each of its storage calls in turn, and then run again.
import { expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import * as TestClock from "effect/testing/TestClock";
import {
  importFiles,
  listReleases,
  promote,
  remove,
  restore,
  revert,
} from "../../../../src/publish.ts";
import { archive, keysHolding } from "../../../support/archives.ts";
import { withoutChance } from "../../../support/model.ts";
import { r2Error } from "../../../support/observed-bucket.ts";
import { elapse } from "../../../support/site.ts";

withoutChance();

const PATHS = ["/docs/a", "/oops", "/plain", "/v1/app"];
const BEFORE = ["bad", "SECRET", "404", "app"];

const commands = {
  revert: [({ bad }) => revert({ release: bad }), ["good", "SECRET", "404", "app"]],
  restore: [
    ({ good }) => restore({ release: good, path: "/docs" }),
    ["good", "SECRET", "404", "app"],
  ],
  "remove of several paths": [
    () => remove({ path: ["/oops", "/docs"] }),
    ["404", "404", "404", "app"],
  ],
  purge: [() => remove({ path: "/oops", purge: true, force: true }), ["bad", "404", "404", "app"]],
  import: [
    () => importFiles({ deleteOriginals: true, force: true }),
    ["bad", "SECRET", "PLAIN", "app"],
  ],
};

it.effect.each(Object.keys(commands))(
  "%s leaves a whole site, and a second run finishes",
  (name) =>
    Effect.gen(function* () {
      const [operation, after] = commands[name];
      for (let last = 0, isKilled = true; isKilled; last++) {
        const site = yield* archive({ publish: { preserve: ["/v1/*path"] } });
        const run = (program) => elapse(site.inProject(program), 20_000);
        const good = (yield* site.publish({ "docs/a": "good", oops: "SECRET" })).release;
        const bad = (yield* site.publish({ "docs/a": "bad", oops: "SECRET" })).release;
        yield* site.add("/v1", ["app"]);
        yield* site.put("plain", "PLAIN");

        let calls = 0;
        site.commands.before = (call) => (calls++ >= last ? r2Error(10002, call) : undefined);
        yield* Effect.ignore(run(operation({ good, bad })));
        isKilled = calls > last;
        site.commands.before = () => undefined;
        expect([BEFORE, after], `call ${last}`).toContainEqual(yield* site.answers(...PATHS));
        expect(yield* keysHolding(site.store, "PLAIN")).not.toEqual([]);

        yield* TestClock.adjust(1000);
        const again = yield* Effect.result(run(operation({ good, bad })));
        if (again._tag === "Failure")
          expect(again.failure.reason, `call ${last}`).toBe("not-found");
        expect(yield* site.answers(...PATHS), `call ${last}`).toEqual(after);
        if (name === "import") expect(yield* site.keys("plain")).toEqual([]);
        if (name !== "purge") continue;
        expect(yield* keysHolding(site.store, "SECRET"), `call ${last}`).toEqual([]);
        for (const { id } of (yield* run(listReleases())).releases)
          yield* run(promote({ release: id, dryRun: true, allow: ["preserved", "added-to"] }));
      }
    }),
  60_000,
);

it.effect(
  "a stopped import hashes again only what it had not noted, and copies nothing twice",
  () =>
    Effect.gen(function* () {
      const site = yield* archive();
      for (let n = 0; n < 600; n++) yield* site.put(`f${n}`, String(n));
      const count = (pattern) =>
        site.commands.calls.filter((call) => pattern.test(`${call.operation} ${call.key}`)).length;
      for (const [pattern, limit] of [
        [/^get f/, 550],
        [/^put .*content/, 300],
        [/never/, 1],
      ] as const) {
        let calls = 0;
        site.commands.before = (call) => {
          if (pattern.test(`${call.operation} ${call.key}`)) calls++;
          return calls > limit ? r2Error(10002, call) : undefined;
        };
        yield* Effect.ignore(site.command(importFiles()));
      }
      expect(yield* site.answers("/f0", "/f599")).toEqual(["0", "599"]);
      // At most one note's objects, and the calls that were under way.
      expect(count(/^head f/)).toBeLessThanOrEqual(600 + 250 + 16);
      expect(count(/^put .*content/)).toBeLessThanOrEqual(600 + 16);
    }),
);
