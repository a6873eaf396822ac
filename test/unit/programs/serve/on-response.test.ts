import { gzipSync } from "node:zlib";
import { expect, it } from "@effect/vitest";
import * as Context from "effect/Context";
import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import {
  createR2ServeWorker,
  type ResponseEvent,
  ResponseObserver,
  signLink,
} from "../../../../src/index.ts";
import { memoryBucketLayer } from "../../../../src/testing.ts";
import { memoryD1 } from "../../../support/d1.ts";
import { publishInto } from "../../../support/releases.ts";
import { basic, makeSite, named, ORIGIN, sha256 } from "../../../support/site.ts";

const KEY = "a key of more than sixteen bytes";
const ann = { username: "ann", passwordSha256: sha256("one") };
const closed = { auth: [{ source: "/staff", users: [ann], signingKeyEnv: "KEY" }] };

const observedSite = Effect.fnUntraced(function* (objects, config = {}) {
  const events: ResponseEvent[] = [];
  const onResponse = (event) => events.push(event);
  const site = yield* makeSite(objects, { ...config, onResponse }, { env: { KEY } });
  /** The one event of a request. */
  const eventOf = Effect.fnUntraced(function* (path: string, headers = {}, method = "GET") {
    yield* site.request(method, path, headers);
    yield* site.settle;
    expect(events).toHaveLength(1);
    return events.pop();
  });
  return { ...site, eventOf };
});

it.effect("gives one event for each kind of answer", () =>
  Effect.gen(function* () {
    const { eventOf, head } = yield* observedSite(
      {
        ...named("a é.txt", "docs/index.html", "app.js", "dir/b"),
        "app.js.gz": gzipSync("app.js"),
      },
      {
        basePath: "/files",
        precompressed: ["gzip"],
        redirects: [{ source: "/old", destination: "/app.js", permanent: true }],
        rewrites: [{ source: "/script", destination: "/app.js" }],
      },
    );
    const first = yield* eventOf("/files/a%20e%CC%81.txt?x=1");
    expect(first.request.url).toBe(`${ORIGIN}/files/a%20e%CC%81.txt?x=1`);
    expect(first.path).toBe("/a é.txt");
    expect(yield* eventOf("/files/docs/")).toEqual({
      request: expect.any(Request),
      path: "/docs/",
      status: 200,
      file: "/docs/index.html",
      bytes: 15,
      isProtected: false,
    });
    const cases = [
      ["/files/script", {}, { path: "/script", status: 200, file: "/app.js", bytes: 6 }],
      ["/files/app.js", { "accept-encoding": "gzip" }, { file: "/app.js", bytes: 26 }],
      ["/files/app.js", { range: "bytes=2-4" }, { status: 206, range: { offset: 2, length: 3 } }],
      ["/files/app.js", { "if-none-match": "*" }, { status: 304, file: "/app.js" }],
      ["/files/app.js", { range: "bytes=9-" }, { status: 416 }],
      ["/files/dir/", {}, { path: "/dir/", status: 200 }],
      ["/files/old", {}, { status: 308 }],
      ["/files/nope", {}, { path: "/nope", status: 404 }],
      ["/files/%ff", {}, { path: "/%ff", status: 400 }],
      ["/elsewhere", {}, { path: "/elsewhere", status: 404 }],
    ] as const;
    for (const [path, headers, expected] of cases) {
      const event = yield* eventOf(path, headers);
      expect(event, path).toMatchObject(expected);
      if (!("file" in expected) && !("range" in expected)) expect(event.file, path).toBeUndefined();
    }
    expect(yield* eventOf("/files/app.js", {}, "HEAD")).toMatchObject({ bytes: undefined });
    expect((yield* eventOf("/files/app.js", {}, "PUT")).status).toBe(405);
    expect((yield* eventOf("/files/", { "r2-serve-config": "x" }, "OPTIONS")).status).toBe(204);
    expect((yield* head("/files/app.js")).status).toBe(200);
  }),
);

it.effect("names a user or a link only once it is proved", () =>
  Effect.gen(function* () {
    const { eventOf } = yield* observedSite(named("staff/a", "b"), closed);
    const who = (path, headers = {}) =>
      Effect.map(eventOf(path, headers), (one) => [
        one.status,
        one.isProtected,
        one.user,
        one.link,
      ]);
    const sign = (options) =>
      Effect.promise(() => signLink({ path: "/staff/a", expires: 4e9, key: KEY, ...options }));
    const none = undefined;
    expect(yield* who("/staff/a", basic("ann", "one"))).toEqual([200, true, "ann", none]);
    expect(yield* who("/staff/a", basic("ann", "two"))).toEqual([401, true, none, none]);
    expect(yield* who("/b", basic("ann", "one"))).toEqual([200, false, none, none]);
    expect(yield* who(yield* sign({ name: "bob" }))).toEqual([200, true, none, "bob"]);
    expect(yield* who(yield* sign({}))).toEqual([200, true, none, ""]);
    expect((yield* who(yield* sign({ name: "bob", key: "another" })))[3]).toBeUndefined();
  }),
);

it.effect("keeps a folder link's token out of events, counts and the log", () =>
  Effect.gen(function* () {
    const events = [];
    const STATS = memoryD1();
    function onResponse(event) {
      events.push(event);
      throw new Error(`cannot handle ${event.path}`);
    }
    const config = { ...closed, stats: true, onResponse };
    const site = yield* makeSite(named("staff/a"), config, { env: { KEY, STATS } });
    const link = yield* Effect.promise(() =>
      signLink({ path: "/staff", folder: true, name: "shoot", expires: 4e9, key: KEY }),
    );
    const bare = link.slice(0, -1);
    for (const path of [`${link}a`, `${link}nope`, bare]) yield* site.get(path);
    yield* site.settle;
    expect(events.map(({ request, status, link }) => [request.url, status, link])).toEqual([
      [`${ORIGIN}/staff/a`, 200, "shoot"],
      [`${ORIGIN}/staff/nope`, 404, "shoot"],
      [`${ORIGIN}/staff/`, 308, undefined],
    ]);
    // As mail programs and careless pages spoil a link.
    for (const path of [`${bare}).`, bare.slice(0, -1), link + link.slice(1)])
      yield* site.get(path, basic("ann", "one"));
    yield* site.settle;
    expect(STATS.rows("fetches")).toEqual([[expect.any(String), "/staff/a", "", "shoot", 1]]);
    const kept = [events.map(({ path }) => path), STATS.rows("missing"), site.logs];
    expect(kept.map(({ length }) => length)).toEqual([6, 3, 6]);
    expect(JSON.stringify(kept)).not.toContain(bare.slice(-40, -5));
  }),
);

it.effect("names the release", () =>
  Effect.gen(function* () {
    const site = yield* observedSite({}, { releases: true });
    expect(yield* site.eventOf("/a")).toMatchObject({ status: 404, release: undefined });
    const other = yield* observedSite({}, { releases: true });
    const release = yield* publishInto(other.store, named("a"));
    expect(release).toBeTruthy();
    expect(yield* other.eventOf("/a")).toMatchObject({ file: "/a", release });
  }),
);

it("runs after the answer, and neither delays nor breaks it", async () => {
  const order: string[] = [];
  const background: Promise<unknown>[] = [];
  const env = { NAME: "env" };
  const observer = Layer.succeed(ResponseObserver, {
    onResponse: () => Effect.sync(() => order.push("layer")),
  });
  let finish: () => void;
  const onResponse = (_, { NAME }) => {
    order.push(NAME);
    return new Promise<void>((resolve) => (finish = resolve));
  };
  const bucket = memoryBucketLayer(named("a"));
  const worker = createR2ServeWorker({ onResponse }, { bucket, observer });
  const ctx = { waitUntil: (work) => background.push(work) };
  await worker.fetch(new Request(`${ORIGIN}/a`), env, ctx).then(() => order.push("answer"));
  await expect.poll(() => order).toEqual(["answer", "layer", "env"]);
  const settled = Promise.all(background).then(() => order.push("settled"));
  await new Promise(setImmediate);
  expect(order).not.toContain("settled");
  finish();
  await settled;
});

it.effect("logs a failure, and still tells the other observers", () =>
  Effect.gen(function* () {
    const observer = Layer.succeed(ResponseObserver, { onResponse: () => Effect.fail("down") });
    const seen = [];
    const onResponse = async ({ path }) => {
      seen.push(path);
      throw new Error("broken");
    };
    const site = yield* makeSite(named("a"), { onResponse }, { layers: { observer } });
    expect((yield* site.get("/a")).text).toBe("a");
    yield* site.settle;
    expect(seen).toEqual(["/a"]);
    expect(site.logs.map(({ message, cause }) => `${message}: ${cause}`)).toEqual([
      "onResponse failed: down",
      expect.stringMatching(/^onResponse failed: .*broken/),
    ]);
  }),
);

it("gives an observer layer the user's own services", async () => {
  class Paths extends Context.Service<Paths, string[]>()("Paths") {}
  const paths: string[] = [];
  const observer = Layer.effect(
    ResponseObserver,
    Effect.map(Paths, (all) => ({ onResponse: ({ path }) => Effect.sync(() => all.push(path)) })),
  );
  const layers = { bucket: memoryBucketLayer(), observer, provide: Layer.succeed(Paths, paths) };
  await createR2ServeWorker({}, layers).fetch(new Request(`${ORIGIN}/a`), {});
  await expect.poll(() => paths).toEqual(["/a"]);
});

it("leaves no work behind while nothing observes", async () => {
  const background = [];
  const STATS = memoryD1();
  const worker = createR2ServeWorker({ stats: false }, { bucket: memoryBucketLayer(named("a")) });
  const env = { STATS };
  await worker.fetch(new Request(`${ORIGIN}/a`), env);
  await worker.fetch(new Request(`${ORIGIN}/a`), env, { waitUntil: (w) => background.push(w) });
  expect([background.length, STATS.calls]).toEqual([0, 0]);
});
