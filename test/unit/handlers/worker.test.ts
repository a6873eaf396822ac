import { afterEach, beforeEach, describe, expect, it, vi } from "vitest";
import { createR2ServeWorker, type R2ServeConfig } from "../../../src/index.ts";
import { memoryBucketLayer } from "../../../src/layers/bucket/memory-bucket.ts";
import standalone from "../../../src/standalone.ts";
import { eventFor, message, named, ORIGIN, readResponse } from "../../support/site.ts";

const get = async (worker, env: object, path = "/a", method = "GET") =>
  readResponse(await worker.fetch(new Request(ORIGIN + path, { method }), env, { waitUntil() {} }));

const onMemory = (config: R2ServeConfig) =>
  createR2ServeWorker(config, { bucket: memoryBucketLayer(named("a")) });

const emptyBinding = {
  head: async () => null,
  get: async () => null,
  list: async () => ({ objects: [], delimitedPrefixes: [], truncated: false }),
};

let errors: Array<Record<string, unknown>>;
beforeEach(() => {
  errors = [];
  vi.spyOn(console, "error").mockImplementation((line) => void errors.push(JSON.parse(line)));
});
afterEach(() => {
  vi.useRealTimers();
  vi.restoreAllMocks();
});

describe("start-up", () => {
  it("logs once that R2_SERVE_CONFIG is ignored, unless the code passed it on", async () => {
    const warn = vi.spyOn(console, "warn").mockImplementation(() => {});
    const env = { R2_SERVE_CONFIG: '{"cleanUrls":true}' };
    expect((await get(onMemory({ cleanUrls: true }), env)).status).toBe(200);
    expect(warn).not.toHaveBeenCalled();
    const worker = onMemory({});
    expect([(await get(worker, env)).status, (await get(worker, env)).status]).toEqual([200, 200]);
    expect(warn.mock.calls).toEqual([[expect.stringMatching(/is ignored.*R2_SERVE_CONFIG/)]]);
  });

  it("runs the config's functions once, and again only after they fail", async () => {
    const headers = vi.fn(async () => [{ source: "/a", headers: [{ key: "x", value: "1" }] }]);
    const redirects = vi
      .fn(() => [])
      .mockImplementationOnce(() => {
        throw new Error("not yet");
      });
    const worker = onMemory({ headers, redirects });
    const env = {};
    expect((await get(worker, env)).status).toBe(500);
    expect(errors).toMatchObject([{ cause: "redirects: its function failed: not yet" }]);
    const crowd = await Promise.all([get(worker, env), get(worker, env), get(worker, env)]);
    expect([...crowd, await get(worker, {})].map((response) => response.headers.x)).toEqual([
      "1",
      "1",
      "1",
      "1",
    ]);
    expect([headers.mock.calls.length, redirects.mock.calls.length]).toEqual([1, 2]);
  });

  it("gives up on a function that never answers, and tries again", async () => {
    vi.useFakeTimers();
    const worker = onMemory({
      headers: vi.fn(async () => []).mockReturnValueOnce(new Promise(() => {})),
    });
    const env = {};
    const stuck = get(worker, env);
    await vi.advanceTimersByTimeAsync(10_000);
    vi.useRealTimers();
    expect((await stuck).status).toBe(500);
    expect((await get(worker, env)).text).toBe("a");
  });

  it("a bad config serves nothing, loses no event, and is named in the log alone", async () => {
    const worker = onMemory({ auht: [] } as R2ServeConfig);
    expect(await get(worker, {})).toMatchObject({
      status: 500,
      text: "500 Internal Server Error\n",
      headers: { "cache-control": "no-store" },
    });
    expect(errors).toEqual([
      {
        level: "error",
        message: "The server cannot start",
        operation: "start",
        key: "config",
        cause: 'auht: is not a known key; did you mean "auth"?',
      },
    ]);
    const sent = message(eventFor("a"));
    await worker.queue({ messages: [sent] }, {});
    expect(sent.outcome).toEqual({ delaySeconds: 2 });
    await expect(worker.scheduled({}, {})).rejects.toThrow("cannot start");
  });

  it.each<[R2ServeConfig, object, string[]]>([
    [{}, {}, ['bucket: the binding "BUCKET" is missing']],
    [{ bucket: "FILES" }, { FILES: "text" }, ['bucket: the binding "FILES" is no R2 bucket']],
    [
      { bucket: (env: Record<string, never>) => env.FILES },
      {},
      ["bucket: its function must return an R2 bucket"],
    ],
    [
      { listings: { kv: "K" }, auth: [{ source: "/a.b", usersKv: "U", rateLimit: "L" }] },
      {},
      [
        'bucket: the binding "BUCKET"',
        'listings.kv: the binding "K" is missing',
        'auth[0].usersKv: the binding "U"',
        'auth[0].rateLimit: the binding "L"',
      ],
    ],
  ])("a missing binding is reported in the same way: %j", async (config, env, causes) => {
    expect((await get(createR2ServeWorker(config), env)).status).toBe(500);
    for (const cause of causes) expect(errors[0].cause).toContain(cause);
  });
});

describe("a storage call that never answers", () => {
  it("is a 503 on the real clock too, and its late body is cancelled", async () => {
    const late = Promise.withResolvers();
    const cancel = vi.fn();
    const worker = createR2ServeWorker();
    const env = { BUCKET: { ...emptyBinding, get: () => late.promise } };
    await get(worker, env, "/a", "HEAD");
    vi.useFakeTimers();
    const response = get(worker, env);
    await vi.advanceTimersByTimeAsync(10_000);
    vi.useRealTimers();
    expect((await response).status).toBe(503);
    late.resolve({ body: new ReadableStream({ cancel }) });
    await vi.waitFor(() => expect(cancel).toHaveBeenCalled());
  });
});

describe("the standalone Worker", () => {
  it.each([
    [undefined, "nosniff"],
    [{ headers: null }, "nosniff"],
    [{ basePath: "/elsewhere" }, "nosniff"],
    [{ headers: [] }, "nosniff"],
  ])("with %j sets x-content-type-options: %s", async (R2_SERVE_CONFIG, expected) => {
    const env = { BUCKET: emptyBinding, R2_SERVE_CONFIG };
    for (const response of [
      await get(standalone, env),
      await get(standalone, env, "/%"),
      await get(standalone, env, "/", "PUT"),
    ]) {
      expect(response.headers["x-content-type-options"]).toBe(expected);
    }
  });
});
