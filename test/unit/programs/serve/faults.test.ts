import { describe, expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import * as Clock from "effect/Clock";
import * as Exit from "effect/Exit";
import * as Layer from "effect/Layer";
import { reconcile, Renderer, type R2ServeConfig } from "../../../../src/index.ts";
import { type Call, r2Error } from "../../../support/observed-bucket.ts";
import { elapse, makeSite, named } from "../../../support/site.ts";

const transient = [10001, 10043, 10058, 10054, 10013, 10037, 0, 99999];
const permanent = [10020, 10012, 100100, 10006, 10002, 10003, 10042, 10069, 10039];
const faults = [...transient, ...permanent, "hang" as const];
type Fault = (typeof faults)[number];

const config: R2ServeConfig = {
  hidden: ["/quiet"],
  cleanUrls: true,
  precompressed: ["gzip"],
  rewrites: { fallback: [{ source: "/f/*p", destination: "/fallback" }] },
  errors: { 404: { key: "404.html" } },
};
const newSite = makeSite(
  named(
    "f/a.txt",
    "f/b.js",
    "f/b.js.gz",
    "f/page.html",
    "f/d/a",
    "f/site/index.htm",
    "quiet/a",
    "fallback",
    "404.html",
  ),
  config,
);
type Site = Effect.Success<typeof newSite>;

const idOf = ({ operation, key }: Call) => `${operation} ${key}`;
const isInternal = (call: string) => call.includes(".__autoindex__/");

/** Makes one call fail, the first `times` that it is made. */
function inject(site: Site, target: string, fault: Fault, times = Infinity) {
  let left = times;
  site.observed.before = (call) =>
    idOf(call) !== target || left-- <= 0
      ? undefined
      : fault === "hang"
        ? Effect.never
        : r2Error(fault, call);
}

describe("serve", () => {
  it.effect.each<[string, Record<string, string>?, string?]>([
    ["/f/a.txt"],
    ["/f/a.txt", {}, "HEAD"],
    ["/f/a.txt", { range: "bytes=0-1,3-4" }],
    ["/f/a.txt", { range: "bytes=99-" }],
    ["/f/b.js", { "accept-encoding": "gzip" }],
    ["/f/page"],
    ["/f/d"],
    ["/f/d/"],
    ["/"],
    ["/f/site/"],
    ["/f/missing"],
    ["/quiet"],
    ["/missing"],
  ])(
    "%s %j %s: each fault in each call gives the right answer or an honest 5xx",
    ([path, headers, method = "GET"]) =>
      Effect.gen(function* () {
        const ask = (site: Site) =>
          Effect.tap(elapse(site.request(method, path, headers), 250), () => site.settle);
        const healthy = yield* newSite;
        const expected = yield* ask(healthy);
        expect(healthy.logs).toEqual([]);

        for (const target of new Set(healthy.observed.takeCalls())) {
          for (const fault of faults) {
            const site = yield* newSite;
            inject(site, target, fault);
            const response = yield* ask(site);
            const context = `${fault} in ${target}`;
            if (
              isInternal(target) ||
              (target === "get f/a.txt" && expected.status === 416 && fault === 10039)
            ) {
              expect([response.status, response.bytes.length], context).toEqual([
                expected.status,
                expected.bytes.length,
              ]);
            } else if (target === "get 404.html") {
              expect(response, context).toMatchObject({ status: 404, text: "404 Not Found\n" });
            } else if (fault === 10039 && headers?.range) {
              // A range refused though the object has it looks like an object that keeps changing.
              expect(response.status, context).toBeGreaterThanOrEqual(500);
            } else {
              const status = permanent.includes(fault as number) ? 500 : 503;
              expect(response, context).toMatchObject({
                status,
                headers: { "cache-control": "no-store" },
              });
              expect(response.headers["retry-after"], context).toBe(
                status === 503 ? "5" : undefined,
              );
              expect(response.text, context).toMatch(/^(50\d [A-Za-z ]+\n)?$/);
              expect(
                site.logs.filter(({ level }) => level === "Error"),
                context,
              ).toMatchObject([{ operation: target.split(" ")[0], cause: expect.any(String) }]);
            }
            expect(site.observed.openBodies.size, context).toBe(0);
            const writes = site.observed.takeCalls().filter((call) => /^(put|delete)/.test(call));
            expect(writes.every(isInternal), context).toBe(true);
          }
        }
      }),
  );

  it.effect.each(faults)(
    "%s is retried twice if it is transient, all within ten seconds",
    (fault) =>
      Effect.gen(function* () {
        const site = yield* newSite;
        const times: number[] = [];
        inject(site, "get f/a.txt", fault);
        const fail = site.observed.before;
        site.observed.before = (call) =>
          Effect.andThen(
            Effect.map(Clock.currentTimeMillis, (now) => times.push(now)),
            fail(call)!,
          );
        yield* elapse(site.get("/f/a.txt"), 10);
        const isTransient = transient.includes(fault as number);
        expect(times).toHaveLength(isTransient ? 3 : 1);
        if (isTransient)
          expect(times[1] - times[0]).toBeGreaterThanOrEqual(fault === 10058 ? 1000 : 50);
        if (fault === "hang") expect(yield* Clock.currentTimeMillis).toBe(10_000);
        expect(site.logs.map(({ level }) => level)).toEqual(
          isTransient ? ["Warn", "Warn", "Error"] : ["Error"],
        );
        expect(
          site.logs.every(({ key, operation }) => key === "f/a.txt" && operation === "get"),
        ).toBe(true);
      }),
  );

  it.effect.each(transient)("two failures with %d are not noticed", (fault) =>
    Effect.gen(function* () {
      const site = yield* newSite;
      inject(site, "get f/a.txt", fault, 2);
      expect((yield* elapse(site.get("/f/a.txt"))).text).toBe("f/a.txt");
    }),
  );

  it.effect("a cache that hangs costs a second, and is logged", () =>
    Effect.gen(function* () {
      const site = yield* newSite;
      inject(site, "get .__autoindex__/indexes/f%2Fd%2F.html", "hang");
      const [response, answeredAt] = yield* elapse(
        Effect.zip(site.get("/f/d/"), Clock.currentTimeMillis),
      );
      expect(response.text).toContain('href="a"');
      expect(answeredAt).toBeLessThan(10_000);
      expect(site.logs).toMatchObject([
        { message: "The listing cache cannot be read", cause: "no answer in 1000 ms" },
      ]);
    }),
  );

  it.effect("a read that was started early and is not needed cannot fail or delay the answer", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(named("index.html"));
      site.observed.before = ({ key }) => (key === "index.html" ? undefined : Effect.never);
      expect((yield* site.get("/")).text).toBe("index.html");
    }),
  );

  it.effect.each([
    [{ 500: { body: "five hundred" } }, "five hundred"],
    [
      {
        500: { body: "five hundred" },
        503: { body: "later", headers: { "cache-control": "max-age=9" } },
      },
      "later",
    ],
    [{ 503: { key: "503.html" } }, "503 Service Unavailable\n"],
  ] as const)("with errors %j a 503 says %j", ([errors, text]) =>
    Effect.gen(function* () {
      const site = yield* makeSite(named("503.html"), { errors });
      site.observed.before = (call) => r2Error(10043, call);
      expect(yield* elapse(site.get("/a"))).toMatchObject({
        status: 503,
        text,
        headers: { "cache-control": "no-store" },
      });
    }),
  );

  it.effect("a bug in a layer is a bare 500", () =>
    Effect.gen(function* () {
      const crash = () => Effect.die(new Error("bug"));
      const site = yield* makeSite(
        {},
        {},
        {
          layers: {
            renderer: Layer.succeed(Renderer, { version: "1", listing: crash, error: crash }),
          },
        },
      );
      expect(yield* site.get("/")).toMatchObject({
        status: 500,
        text: "500 Internal Server Error\n",
      });
      expect(site.logs[0]).toMatchObject({ level: "Error", key: "/", cause: "bug" });
    }),
  );
});

describe("invalidate", () => {
  it.effect.each(faults)("%s in the delete has the message retried, never acknowledged", (fault) =>
    Effect.gen(function* () {
      const site = yield* newSite;
      inject(
        site,
        "delete .__autoindex__/indexes/root.html .__autoindex__/indexes/root.json",
        fault,
      );
      expect(yield* elapse(site.notify("a"), 250)).toEqual([{ delaySeconds: 2 }]);
      expect(site.logs.at(-1)).toMatchObject({ message: "An event will be retried", key: "a" });
    }),
  );
});

describe("reconcile", () => {
  const needsRepair = Effect.gen(function* () {
    const site = yield* makeSite(named(...Array.from({ length: 16 }, (_, n) => `${n + 10}/a`)), {
      listings: { reconcileBudget: 20 },
    });
    for (let n = 10; n < 26; n++) yield* site.get(`/${n}/?format=json`);
    yield* site.settle;
    yield* site.put("10/b", "");
    site.observed.takeCalls();
    return site;
  });

  it.effect.each(faults)("%s in any call does no harm, and later runs repair", (fault) =>
    Effect.gen(function* () {
      const checkpoint = ".__autoindex__/reconcile.json";
      for (const target of [
        `get ${checkpoint}`,
        "list .__autoindex__/indexes/",
        "list 10/",
        "list 11/",
        "delete .__autoindex__/indexes/10%2F.json",
        `put ${checkpoint}`,
        `delete ${checkpoint}`,
      ]) {
        const site = yield* needsRepair;
        inject(site, target, fault);
        const exits = yield* Effect.forEach([1, 2], () =>
          elapse(Effect.exit(site.run(reconcile)), 250),
        );
        expect(site.observed.takeCalls(), target).toContain(target);
        expect(
          exits.some((exit) => Exit.isFailure(exit) || exit.value.failed > 0),
          target,
        ).toBe(true);

        site.observed.before = () => undefined;
        yield* Effect.forEach([1, 2, 3], () => site.run(reconcile));
        expect(yield* site.keys(".__autoindex__/indexes/"), target).toHaveLength(15);
        expect(yield* site.names("/10/"), target).toEqual(["a", "b"]);
      }
    }),
  );
});
