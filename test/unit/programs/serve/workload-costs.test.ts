import { describe, expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import * as TestClock from "effect/testing/TestClock";
import { r2Error } from "../../../support/observed-bucket.ts";
import { elapse, makeSite, named } from "../../../support/site.ts";

const HOUR = 3_600_000;
const count = (calls: string[], operation: string) =>
  calls.filter((call) => call.startsWith(`${operation} `)).length;
const classA = (calls: string[]) => ({ lists: count(calls, "list"), writes: count(calls, "put") });

describe("an expired listing", () => {
  it.effect("costs a crawler one list and no write, day after day", () =>
    Effect.gen(function* () {
      const folders = Array.from({ length: 20 }, (_, index) => `d${index}/`);
      const site = yield* makeSite(named(...folders.map((folder) => `${folder}a`)));
      const crawl = Effect.gen(function* () {
        for (const folder of folders) expect((yield* site.get(`/${folder}`)).status).toBe(200);
        yield* site.settle;
        return classA(site.observed.takeCalls());
      });
      expect(yield* crawl).toEqual({ lists: 40, writes: 40 });
      for (let day = 0; day < 2; day++) {
        yield* TestClock.adjust(24 * HOUR);
        expect(yield* crawl).toEqual({ lists: 20, writes: 0 });
      }
    }),
  );

  it.effect("is stored again at its second request", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(named("d/a"));
      const visit = Effect.map(Effect.andThen(site.get("/d/"), site.settle), () =>
        classA(site.observed.takeCalls()),
      );
      yield* visit;
      yield* TestClock.adjust(HOUR);
      expect([yield* visit, yield* visit, yield* visit]).toEqual([
        { lists: 1, writes: 0 },
        { lists: 2, writes: 2 },
        { lists: 0, writes: 0 },
      ]);
    }),
  );
});

describe("20 requests for one cold folder of 5,000", () => {
  const objects = named(...Array.from({ length: 5000 }, (_, index) => `d/${index}`));
  const burst = (site, gapMillis: number) =>
    elapse(
      Effect.forEach(
        Array(20).keys(),
        (index) => Effect.andThen(Effect.sleep(index * gapMillis), site.get("/d/?format=json")),
        { concurrency: "unbounded" },
      ),
      5,
    );

  it.effect.each([
    [0, { lists: 10, writes: 2 }],
    [5, { lists: 15, writes: 3 }],
  ] as const)("share their work when they come %d ms apart", ([gapMillis, calls]) =>
    Effect.gen(function* () {
      const site = yield* makeSite(objects);
      site.observed.before = () => Effect.sleep(30);
      const answers = yield* burst(site, gapMillis);
      yield* site.settle;
      expect(answers.map(({ text }) => JSON.parse(text).entries.length)).toEqual(
        Array(20).fill(5000),
      );
      expect(classA(site.observed.takeCalls())).toEqual(calls);
    }),
  );

  it.effect("share a fault, which the next request does not inherit", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(objects);
      site.observed.before = (call) =>
        Effect.andThen(
          Effect.sleep(30),
          call.operation === "list" ? r2Error(10001, call) : Effect.void,
        );
      expect((yield* burst(site, 0)).map(({ status }) => status)).toEqual(Array(20).fill(503));
      site.observed.before = () => undefined;
      expect((yield* site.get("/d/?format=json")).status).toBe(200);
    }),
  );
});

it.effect("with precompressed, a file that is compressed already costs one call", () =>
  Effect.gen(function* () {
    const keys = ["a.png", "a.JPG", "a.mp4", "a.zip", "a.woff2", "a.tar.gz", "a.tar.zst", "a.whl"];
    const site = yield* makeSite(named(...keys, "a.svg", "only.png.gz"), {
      precompressed: ["br", "gzip"],
    });
    const get = (key: string) => site.get(`/${key}`, { "accept-encoding": "br, gzip" });
    for (const key of keys) {
      expect((yield* get(key)).headers["vary"]).toBeUndefined();
      expect(site.observed.takeCalls()).toEqual([`get ${key}`]);
    }
    yield* get("a.svg");
    expect(site.observed.takeCalls()).toHaveLength(3);
    expect((yield* get("only.png")).text).toBe("only.png.gz");
  }),
);
