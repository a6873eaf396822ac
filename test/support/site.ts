import { createHash } from "node:crypto";
import * as Effect from "effect/Effect";
import * as Fiber from "effect/Fiber";
import * as Layer from "effect/Layer";
import * as Logger from "effect/Logger";
import * as References from "effect/References";
import * as TestClock from "effect/testing/TestClock";
import { Bucket, invalidate, serve, siteLayer, WaitUntil } from "../../src/index.ts";
import type { PutOptions, R2ServeConfig, R2ServeLayers, SiteServices } from "../../src/index.ts";
import { makeMemoryBucket, type MemoryObjects } from "../../src/layers/bucket/memory-bucket.ts";
import { observeBucket } from "./observed-bucket.ts";
import { finishRealWork } from "./real-work.ts";

export const ORIGIN = "https://files.test";

export const sha256 = (text: string) => createHash("sha256").update(text).digest("hex");

export const basic = (username: string, password: string) => ({
  authorization: `Basic ${Buffer.from(`${username}:${password}`).toString("base64")}`,
});

/** Objects whose content is their own key, so that a body tells which one was served. */
export const named = (...keys: string[]) => Object.fromEntries(keys.map((key) => [key, key]));

export async function readResponse(response: Response) {
  const bytes = Buffer.from(await response.arrayBuffer());
  const headers: Record<string, string> = Object.fromEntries(response.headers);
  return { status: response.status, headers, bytes, text: bytes.toString() };
}

/**
 * Runs an effect while the test clock moves on, so that its sleeps and deadlines take no time. The
 * clock stands still during real work, so the result is the same on a machine of any speed.
 */
export const elapse = <A, E, R>(effect: Effect.Effect<A, E, R>, stepMillis = 50) =>
  Effect.gen(function* () {
    const fiber = yield* Effect.forkChild(effect, { startImmediately: true });
    for (;;) {
      yield* finishRealWork;
      if (fiber.pollUnsafe()) return yield* Fiber.join(fiber);
      yield* TestClock.adjust(stepMillis);
    }
  });

/** A queue message that records what became of it. */
export function message(body: unknown, attempts = 1) {
  const sent = {
    id: "id",
    body,
    attempts,
    outcome: undefined as undefined | "ack" | { delaySeconds: number },
    ack: () => void (sent.outcome ??= "ack"),
    retry: (options: { delaySeconds: number }) => void (sent.outcome ??= options),
  };
  return sent;
}

export const eventFor = (key: string, action = "PutObject") => ({
  account: "account",
  bucket: "bucket",
  action,
  object: { key },
  eventTime: "2026-01-01T00:00:00.000Z",
});

interface SiteOptions {
  env?: object;
  layers?: R2ServeLayers;
  /** Another site's `store`, to make two isolates on one bucket. */
  store?: Bucket["Service"];
}

/** One isolate's programs on a memory Bucket, for `it.effect`. */
export const makeSite = (
  objects: MemoryObjects = {},
  config: R2ServeConfig = {},
  options: SiteOptions = {},
) =>
  Effect.gen(function* () {
    const store = options.store ?? (yield* makeMemoryBucket(objects));
    const { bucket, observed } = observeBucket(store);
    const logs: Array<Record<string, unknown>> = [];
    const background: Promise<unknown>[] = [];
    const logger = Logger.make(({ message, logLevel, fiber }) => {
      logs.push({
        level: logLevel,
        message: String(message),
        ...fiber.getRef(References.CurrentLogAnnotations),
      });
    });
    const services = yield* Layer.build(
      siteLayer(
        // A site with a `bucket` layer uses the edge cache only under a name.
        config.edgeCache ? { name: "test", ...config } : config,
        { bucket: Layer.succeed(Bucket, bucket), ...options.layers },
        options.env,
      ).pipe(
        Layer.provideMerge(Logger.layer([logger])),
        Layer.merge(Layer.succeed(WaitUntil, (work) => void background.push(work))),
      ),
    );

    const run = <A, E>(program: Effect.Effect<A, E, SiteServices>) =>
      Effect.provide(program, services);
    const request = (method: string, path: string, headers: Record<string, string> = {}) =>
      Effect.flatMap(
        run(serve(new Request(/^https?:/.test(path) ? path : ORIGIN + path, { method, headers }))),
        (response) => Effect.promise(() => readResponse(response)),
      );
    const get = (path: string, headers?: Record<string, string>) => request("GET", path, headers);
    /** Lets the work that requests left in the background finish. */
    const settle = elapse(
      Effect.promise(async () => {
        while (background.length > 0) await Promise.all(background.splice(0));
      }),
    );

    return {
      /** The bucket itself. Calls to it are not observed. */
      store,
      observed,
      logs,
      run,
      request,
      get,
      head: (path: string, headers?: Record<string, string>) => request("HEAD", path, headers),
      settle,
      /** Requests a listing, waits until it is cached, and forgets the calls. */
      cache: (path: string) =>
        Effect.tap(get(path), () => Effect.map(settle, () => observed.takeCalls())),
      /** The names in a directory's JSON listing. */
      names: (path: string) =>
        Effect.map(get(path, { accept: "application/json" }), ({ text }): string[] =>
          JSON.parse(text).entries.map((entry: { name: string }) => entry.name),
        ),
      put: (key: string, body: string | Uint8Array, putOptions?: PutOptions) =>
        store.put(key, Buffer.from(body), putOptions),
      keys: (prefix = "") =>
        Effect.map(store.list({ prefix }), (page) => page.objects.map(({ key }) => key)),
      /** Delivers one batch of events, and gives each message's outcome. */
      notify: (...keys: string[]) =>
        Effect.suspend(() => {
          const messages = keys.map((key) => message(eventFor(key)));
          return Effect.map(run(invalidate(messages)), () =>
            messages.map(({ outcome }) => outcome),
          );
        }),
    };
  });

/** Each path's answer in short: a file's text, or a status with its Location or its stored page. */
export const outcomes = (site, paths: string[], headers?: Record<string, string>) =>
  Effect.gen(function* () {
    const found: Record<string, string> = {};
    for (const path of paths) {
      const answer = yield* site.get(path, headers);
      const { status, text } = answer;
      const detail = answer.headers.location ?? (text.endsWith(".html") ? text : "");
      found[path] = status === 200 ? text : `${status} ${detail}`.trim();
    }
    return found;
  });
