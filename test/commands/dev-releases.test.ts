import { randomBytes } from "node:crypto";
import { readFileSync, rmSync, symlinkSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { gzipSync } from "node:zlib";
import * as Effect from "effect/Effect";
import { expect, it, onTestFinished } from "vitest";
import { Bucket, settingsLayer } from "../../src/index.ts";
import { publish } from "../../src/publish.ts";
import { memoryBucketLayer } from "../../src/testing.ts";
import { basic, sha256 } from "../support/site.ts";
import { startWorker } from "../support/workerd.ts";
import { scratch, writeFiles } from "../unit/cli/scratch.ts";
import { npmStart, PATIENCE } from "./npm-start.ts";

/** Publishes the folder, and serves it with the bundle that Terraform and Wrangler deploy. */
async function deploy(source: string, config: object) {
  const objects = await Effect.gen(function* () {
    yield* publish({ source });
    const bucket = yield* Bucket;
    const stored = {};
    for (const { key } of (yield* bucket.list({ prefix: "" })).objects) {
      const { body } = yield* bucket.get(key);
      stored[key] = new Uint8Array(yield* Effect.promise(() => buffer(body)));
    }
    return stored;
  }).pipe(Effect.provide([memoryBucketLayer(), settingsLayer(config)]), Effect.runPromise);
  const script = readFileSync("terraform/worker.js", "utf8");
  const worker = await startWorker({ script, config, objects });
  onTestFinished(worker.stop);
  return worker;
}

const dev = (cwd: string) => npmStart(["site", "--port", "0", "--config", "c.json"], cwd);

it("gives the same answers as the deployed bundle", async () => {
  const config = {
    releases: { channel: "live" },
    // Listings would otherwise show when each of the two releases was made.
    modified: "mtime",
    root: "www",
    cleanUrls: true,
    precompressed: ["br", "gzip"],
    siteFiles: "cloudflare",
    denied: ["/drafts{/*path}"],
    listings: { checksums: true },
    auth: [
      { source: "/staff{/*path}", users: [{ username: "ann", passwordSha256: sha256("one") }] },
    ],
  };
  const files = {
    "about.html": "<p>About</p>".repeat(100),
    "same.html": "<p>About</p>".repeat(100),
    "docs/README.md": "# Docs",
    "docs/50% e\u0301.txt": "odd",
    "docs/empty": "",
    "docs/large.bin": randomBytes(1_500_000),
    "own.css": "a{}".repeat(100),
    "own.css.gz": gzipSync("a{}".repeat(100), { level: 0 }),
    "staff/pay.csv": "pay,".repeat(100),
    "drafts/plan.txt": "denied",
    "maps/app.js.map": "ignored",
    ".assetsignore": "maps/",
    ".DS_Store": "ignored by default",
    _redirects: "/old /about 301",
    _headers: "/about\n  X-Page: about",
  };
  const cwd = scratch({ "c.json": JSON.stringify(config) });
  writeFiles(join(cwd, "site"), files);
  for (const name of Object.keys(files)) utimesSync(join(cwd, "site", name), 1e9, 1e9);
  symlinkSync("docs", join(cwd, "site/latest"));
  const { output, serving } = dev(cwd);
  const [local, deployed] = await Promise.all([serving(), deploy(join(cwd, "site"), config)]);

  const paths = [
    ...Object.keys(files).flatMap((name) => [name, `${name}.br`]),
    ..."about old missing docs latest/empty .__releases__/channels/live".split(" "),
    ...["", "docs/", "staff/", "maps/"].flatMap((folder) => [folder, `${folder}?format=sha256`]),
  ].map((path) => encodeURI(`/${path}`));
  const variants = [
    {},
    { "accept-encoding": "br", ...basic("ann", "one") },
    { range: "bytes=1-2" },
  ];
  async function answersOf({ get }) {
    const answers = {};
    for (const path of paths) {
      for (const variant of variants) {
        const { status, headers, bytes } = await get(path, { ...variant, host: "localhost" });
        // The two releases were made at different times.
        const { date: _date, "last-modified": _modified, ...rest } = headers;
        answers[`${path} ${Object.keys(variant)}`] = { status, ...rest, body: sha256(bytes) };
      }
    }
    return answers;
  }
  const encodingOf = async (path) =>
    (await local.get(path, variants[1])).headers["content-encoding"];
  await expect.poll(() => encodingOf("/about"), PATIENCE).toBe("br");

  const expected = await answersOf(deployed);
  expect(new Set(Object.values(expected).map(({ status }) => status))).toEqual(
    new Set([200, 206, 301, 307, 401, 404]),
  );
  expect(await answersOf(local)).toEqual(expected);
  expect(output.stderr).not.toMatch(/^error|no release/m);
});

it("shows each change at once, and follows the config into releases and out of them", async () => {
  const cwd = scratch({ "site/a.txt": "one", "site/b.txt": "b", "c.json": "{}" });
  const { output, pressCtrlC, serving } = dev(cwd);
  const { get, expectNothingLeft } = await serving();
  async function after(change: () => void, message: string) {
    output.stderr = "";
    change();
    await expect.poll(() => output.stderr, PATIENCE).toContain(message);
    expect(output.stderr).not.toMatch(/error|warning/);
  }
  const configure = (config: object) =>
    after(() => writeFiles(cwd, { "c.json": JSON.stringify(config) }), "Reloaded");
  const etagOf = async (path) => (await get(path, { connection: "close" })).headers.etag;
  const plainEtag = await etagOf("/a.txt");

  await configure({ releases: { maxAge: 3600 } });
  expect(await etagOf("/a.txt")).toBe(`"${sha256("one")}"`);
  await after(() => writeFiles(cwd, { "site/a.txt": "two" }), "changed a.txt");
  expect((await get("/a.txt")).text).toBe("two");
  expect((await get("/")).text).toContain("b.txt");
  await after(() => rmSync(join(cwd, "site/b.txt")), "deleted b.txt");
  expect((await get("/b.txt")).status).toBe(404);
  expect((await get("/")).text).not.toContain("b.txt");
  await after(() => writeFiles(cwd, { "site/a.txt": "one" }), "changed a.txt");
  expect((await get("/a.txt", { connection: "close" })).text).toBe("one");

  await configure({});
  expect([await etagOf("/a.txt"), await etagOf("/b.txt")]).toEqual([plainEtag, undefined]);
  pressCtrlC();
  await expectNothingLeft();
});
