import { expect, it, vi } from "@effect/vitest";
import * as Effect from "effect/Effect";
import * as Exit from "effect/Exit";
import * as Layer from "effect/Layer";
import * as Metric from "effect/Metric";
import * as Tracer from "effect/Tracer";
import { createR2ServeWorker, metricsLayer, StorageError } from "../../../../src/index.ts";
import {
  makeMemoryBucket,
  memoryBucketLayer,
} from "../../../../src/layers/bucket/memory-bucket.ts";
import { basic, makeSite, named, ORIGIN } from "../../../support/site.ts";

function recorder() {
  const spans: Tracer.NativeSpan[] = [];
  const tracer = Tracer.make({
    span(options) {
      spans.push(new Tracer.NativeSpan(options));
      return spans.at(-1)!;
    },
  });
  const summary = () => spans.map((span) => [span.name, Object.fromEntries(span.attributes)]);
  return { spans, tracer, summary };
}

const counts = Effect.map(Metric.snapshot, (metrics) =>
  Object.fromEntries(
    metrics.map(({ attributes, state }) => [Object.values(attributes).join(" "), state.count]),
  ),
);

it.effect("a tracer gets a request's span, with its storage calls inside it", () =>
  Effect.gen(function* () {
    const site = yield* makeSite(named("a.txt"));
    const { spans, tracer, summary } = recorder();
    yield* Effect.withTracer(site.get("/a.txt?token=x"), tracer);
    expect(summary()).toEqual([
      [
        "r2serve.request",
        { "http.request.method": "GET", "url.path": "/a.txt", "http.response.status_code": 200 },
      ],
      ["r2serve.bucket.get", { "r2serve.key": "a.txt" }],
    ]);
    expect(spans[1].parent.value).toBe(spans[0]);
    expect(spans.map(({ status }) => status.exit)).toEqual([Exit.void, Exit.void]);
  }),
);

it.effect("no span has a folder link's token", () =>
  Effect.gen(function* () {
    const { tracer, summary } = recorder();
    const site = yield* makeSite();
    yield* Effect.withTracer(site.get(`/dir/link-v2.60.${"A".repeat(43)}/a.txt`), tracer);
    expect(summary()[0][1]["url.path"]).toBe("/dir/a.txt");
  }),
);

it.effect("a span tells that a call failed, and nothing that the error holds", () =>
  Effect.gen(function* () {
    const verify = ({ password }) => Promise.reject(new Error(`wrong: ${password}`));
    const get = (key: string) =>
      Effect.fail(new StorageError({ kind: "permanent", operation: "get", key, cause: "key=x" }));
    const store = { ...(yield* makeMemoryBucket({})), get };
    const site = yield* makeSite({}, { auth: [{ source: "/b.txt", verify }] }, { store });
    const { spans, tracer } = recorder();
    yield* Effect.withTracer(site.get("/a.txt"), tracer);
    yield* Effect.withTracer(site.get("/b.txt", basic("ann", "hunter2")), tracer);
    const ends = spans.filter(({ name }) => name !== "r2serve.request");
    expect(ends.map(({ name, status }) => [name, status.exit.cause?.reasons[0].error])).toEqual([
      ["r2serve.bucket.get", "permanent"],
      ["r2serve.identify", "failed"],
      ["r2serve.verify", undefined],
    ]);
  }),
);

it.effect("without a tracer or metricsLayer, no span or counter is made", () =>
  Effect.gen(function* () {
    const store = yield* makeMemoryBucket(named("a.txt"));
    const inSpan = [];
    const get = (key: string) =>
      Effect.tap(store.get(key), () =>
        Effect.map(Effect.option(Effect.currentSpan), (span) => inSpan.push(span._tag)),
      );
    const site = yield* makeSite({}, {}, { store: { ...store, get } });
    yield* site.get("/a.txt");
    expect([inSpan, yield* counts]).toEqual([["None"], {}]);
  }).pipe(Effect.provideService(Metric.MetricRegistry, new Map())),
);

it.effect("the counters agree with the calls that the bucket saw", () =>
  Effect.gen(function* () {
    const site = yield* makeSite(named("d/a.txt"));
    yield* site.cache("/d/");
    yield* site.get("/d/");
    yield* site.head("/d/a.txt");
    expect(yield* counts).toEqual({
      "A list": 2,
      "A put": 2,
      "B get": 6,
      "B head": 1,
      "listing hit": 1,
      "listing miss": 1,
    });
  }).pipe(Effect.provide(metricsLayer), Effect.provideService(Metric.MetricRegistry, new Map())),
);

it("a telemetry layer that cannot start is logged, and the request is served", async () => {
  const warn = vi.spyOn(console, "warn").mockImplementation(() => {});
  const worker = createR2ServeWorker(
    {},
    {
      bucket: memoryBucketLayer(named("a.txt")),
      telemetry: () => Layer.effectDiscard(Effect.fail(new Error("no collector"))),
    },
  );
  expect(await (await worker.fetch(new Request(`${ORIGIN}/a.txt`), {})).text()).toBe("a.txt");
  expect(warn.mock.calls.map(([line]) => JSON.parse(line))).toMatchObject([
    { message: "The telemetry layer cannot start", cause: "no collector" },
  ]);
  warn.mockRestore();
});
