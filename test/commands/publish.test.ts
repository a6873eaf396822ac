import { createHash, randomBytes } from "node:crypto";
import { rmSync, symlinkSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { brotliDecompressSync, gunzipSync } from "node:zlib";
import { afterAll, beforeAll, beforeEach, describe, expect, it } from "vitest";
import { installCli, startS3Site } from "../support/publishing.ts";
import { scratch, writeFiles } from "../unit/cli/scratch.ts";

const config = { root: "site" };
let cli: Awaited<ReturnType<typeof installCli>>;
let site: Awaited<ReturnType<typeof startS3Site>>;

beforeAll(async () => {
  [cli, site] = await Promise.all([
    installCli(),
    startS3Site({ config: { ...config, precompressed: ["br", "gzip"] } }),
  ]);
});
afterAll(() => Promise.all([cli.remove(), site.stop()]));
beforeEach(async () => {
  site.proxy.intercept = undefined;
  await site.bucket.delete(await keys());
});

const keys = async () => (await site.bucket.list()).objects.map(({ key }) => key);
const called = (...kinds: string[]) => site.proxy.calls.filter(({ kind }) => kinds.includes(kind));
const writes = () => called("put", "begin", "delete");
const sha256 = (bytes) => createHash("sha256").update(bytes).digest("hex");
const large = randomBytes(9 * 1024 * 1024);

function project(files: Record<string, string | Uint8Array>, more = {}) {
  const cwd = scratch({ "effect-r2-serve.json": JSON.stringify({ ...config, ...more }) });
  const folder = join(cwd, "public");
  writeFiles(folder, files);
  function publish(...flags: string[]) {
    site.proxy.calls.length = 0;
    return cli.run(["publish", "--to", site.proxy.url, ...flags], { cwd, env: site.env });
  }
  const summary = async (...flags: string[]) =>
    JSON.parse((await publish("--json", ...flags)).stdout);
  return { folder, publish, summary };
}

it("publishes a folder that the Worker serves byte for byte, and then makes list calls only", async () => {
  const files = {
    "index.html": "<h1>Home</h1>",
    "a b/50% + tax & <more>?#.txt": "odd",
    "cafe\u0301/😀.css": "a{}",
    "...": "dots",
    empty: "",
    "large.bin": large,
  };
  const { folder, publish } = project(files);
  utimesSync(join(folder, "index.html"), 1_690_000_000.5, 1_690_000_000.5);
  expect(await publish()).toMatchObject({
    status: 0,
    stdout: `Uploaded 6 files (9.4 MB) to ${site.proxy.url}/site/: 6 added, 0 replaced, 0 unchanged, 0 deleted, 0 left out.\n`,
  });
  expect(called("part")).toHaveLength(2);
  for (const { headers, body } of called("put", "part").filter(
    ({ key }) => !key.includes(".__releases__"),
  )) {
    expect(headers["content-md5"]).toBe(createHash("md5").update(body).digest("base64"));
  }
  for (const [name, content] of Object.entries(files)) {
    const path = name.normalize().split("/").map(encodeURIComponent).join("/");
    expect(sha256((await site.get(`/${path}`)).bytes), name).toBe(sha256(content));
    const { customMetadata } = await site.bucket.head(`site/${name.normalize()}`);
    expect(customMetadata.sha256).toBe(sha256(content));
  }
  const home = await site.bucket.head("site/index.html");
  expect(home.httpMetadata.contentType).toBe("text/html; charset=utf-8");
  expect(home.customMetadata.mtime).toBe("1690000000.5");

  utimesSync(join(folder, "large.bin"), 1, 1);
  expect((await publish("--delete")).stdout).toMatch(/^Uploaded 0 files .* 6 unchanged/);
  expect(site.proxy.calls.map(({ kind }) => kind)).toEqual(["list"]);
});

it("finds a change that keeps the size and the date, and clears the listings above it", async () => {
  const { folder, summary } = project({ "d/e/a.txt": "one", "d/e/b.txt": "one", "f/c.txt": "" });
  utimesSync(join(folder, "d/e/a.txt"), 5, 5);
  await summary();
  expect((await site.get("/d/e/")).text).not.toContain("new.txt");
  await site.get("/f/");
  writeFiles(folder, { "d/e/a.txt": "two", "d/e/new.txt": "" });
  utimesSync(join(folder, "d/e/a.txt"), 5, 5);
  expect(await summary()).toMatchObject({
    ok: true,
    uploaded: ["site/d/e/new.txt", "site/d/e/a.txt"],
    unchanged: 2,
  });
  expect((await site.get("/d/e/")).text).toContain("new.txt");
  expect(called("delete")[0].body.toString()).not.toContain("f%2F");
});

it("knows a large file that another tool sent whole, or in other parts", async () => {
  await site.bucket.put("site/whole.bin", large);
  const upload = await site.bucket.createMultipartUpload("site/parts.bin");
  const cut = 5 * 1024 * 1024;
  await upload.complete([
    await upload.uploadPart(1, large.subarray(0, cut)),
    await upload.uploadPart(2, large.subarray(cut)),
  ]);
  const { summary } = project({ "whole.bin": large, "parts.bin": large });
  expect(await summary()).toMatchObject({ uploaded: [], unchanged: 2 });
});

it("leaves out secrets, what is ignored and what is denied", async () => {
  const names = [
    ".git/HEAD",
    "a/.env.local",
    ".env.example",
    ".ssh/id_rsa",
    ".dev.vars",
    ".DS_Store",
    "_worker.js",
  ];
  const own = [".__releases__/x", "_headers", "a.map", "private/key", "ok.txt"];
  const { folder, summary } = project(
    {
      ...Object.fromEntries([...names, ...own].map((name) => [name, "x"])),
      ".assetsignore": "*.map\n!.env.example\n",
    },
    { denied: ["/private{/*path}"] },
  );
  symlinkSync("../effect-r2-serve.json", join(folder, "outside"));
  const { leftOut, warnings } = await summary();
  expect(await keys()).toEqual(["site/_headers", "site/ok.txt"]);
  expect(leftOut).toHaveLength(12);
  expect(warnings).toContainEqual(
    expect.stringContaining("outside: it links to something outside"),
  );
});

it("takes the config's folder, goes into a path, and names what it leaves out", async () => {
  await site.bucket.put("site/other.txt", "x");
  const { folder, publish } = project({ "wrong.txt": "" }, { publish: { folder: "dist" } });
  writeFiles(join(folder, "../dist"), { "a.txt": "a", "assets/.env": "" });
  expect((await publish("--into", "/v1", "--delete")).stdout).toBe(
    `Uploaded 1 file (1 B) to ${site.proxy.url}/site/v1/: 1 added, 0 replaced, 0 unchanged, 0 deleted, 1 left out.\nLeft out: assets/.env\n`,
  );
  expect(await keys()).toEqual(["site/other.txt", "site/v1/a.txt"]);
});

it("adds a checksum to another tool's file with --repair, and keeps its headers", async () => {
  await site.bucket.put("site/a", "a", { httpMetadata: { cacheControl: "max-age=5" } });
  expect(await project({ a: "a" }).summary("--repair")).toMatchObject({ repaired: ["site/a"] });
  expect(await site.bucket.head("site/a")).toMatchObject({
    httpMetadata: { cacheControl: "max-age=5" },
    customMetadata: { sha256: sha256("a"), mtime: expect.any(String) },
  });
});

it("gives the config's folder to the other commands too", async () => {
  const withFolder = (folder) => {
    const config = JSON.stringify({ siteFiles: "cloudflare", publish: { folder } });
    const cwd = scratch({
      "effect-r2-serve.json": config,
      "dist/_redirects": "/old /from-dist",
      "public/_redirects": "/old /from-public",
    });
    return async (...args: string[]) => {
      const { stdout, stderr } = await cli.run(args, { cwd });
      return stdout + stderr;
    };
  };
  const [dist, missing, none] = ["dist", "build", false].map(withFolder);
  expect(await dist("explain", "/old")).toContain("/from-dist");
  expect(await dist("check")).toContain('The site files in "dist"');
  expect(await missing("doctor", String(site.url))).toMatch(/Cannot read the folder ".*build"/);
  expect(await missing("dev")).toContain('Cannot serve the folder "build"');
  expect(await none("explain", "/old")).not.toContain("/from-");
  expect(await none("dev")).toContain("Name a folder");
  expect(await none("publish", "dist")).toContain("changes no file in the bucket");
});

describe("--delete", () => {
  const spared = [
    ".__autoindex__/checkpoint",
    "other/a.txt",
    "site-2/a.txt",
    "site/.__releases__/channel",
    "site/private/a.txt",
  ];
  const fill = (...names: string[]) => Promise.all(names.map((key) => site.bucket.put(key, "x")));

  it("is needed to delete, and spares what is not the site's", async () => {
    await fill(...spared, "site/old.txt", "site/a", "site/b");
    const { publish, summary } = project({ a: "x", b: "y" }, { denied: ["/private{/*path}"] });
    expect((await publish("--delete", "--dry-run")).stdout).toMatch(
      /^replace +site\/b \(1 B\)\ndelete +site\/old.txt\nWould upload 1 file .* 1 to delete/,
    );
    expect(writes()).toEqual([]);
    expect(await summary()).toMatchObject({ deleted: [], kept: 1 });
    expect(await summary("--delete")).toMatchObject({ deleted: ["site/old.txt"], kept: 0 });
    expect(await keys()).toEqual([...spared, "site/a", "site/b"].sort());
  });

  it.each([
    ["over half of the site would go", { a: "y" }, /would remove 2 of the site's 3 files/],
    ["the folder is empty", { ".DS_Store": "" }, /has nothing to publish/],
  ])("refuses without --force if %s", async (_, files, message) => {
    await fill("site/a", "site/b", "site/c");
    const { publish } = project(files);
    expect(await publish("--delete")).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(message),
    });
    expect(writes()).toEqual([]);
    expect((await publish("--delete", "--force")).status).toBe(0);
    expect(await keys()).toEqual("a" in files ? ["site/a"] : []);
  });

  it("refuses even with --force if a part of the folder cannot be read", async () => {
    const { folder, publish } = project({ a: "x", "\u00e9": "1", "e\u0301": "2" });
    symlinkSync("loop", join(folder, "loop"));
    const { status, stderr } = await publish("--delete", "--force");
    expect(status).toBe(1);
    expect(stderr).toMatch(/loop: it is a loop of links\n.*R2 takes both for one key/);
    expect(writes()).toEqual([]);
  });

  it("waits, as pages do, for every other file", async () => {
    await fill("site/old.txt", "site/a");
    site.proxy.intercept = ({ key }) => (key === "site/b.png" ? "deny" : undefined);
    const { publish } = project({ a: "x", "b.png": "", "c.png": "", "index.html": "" });
    const { status, stderr } = await publish("--delete");
    expect(status).toBe(1);
    expect(stderr).toMatch(
      /Failed:\n +site\/b.png: HTTP 403 AccessDenied\nNot uploaded:\n +site\/index.html\n2 files did not go up/,
    );
    expect(await keys()).toEqual(["site/a", "site/c.png", "site/old.txt"]);
  });
});

it("makes compressed copies, and none outlives its version", async () => {
  const [one, two] = ["one ", "two "].map((word) => word.repeat(200));
  const { folder, summary } = project(
    { "a.css": one, "b.js": one, "c.txt": one, "d.png": one },
    { precompressed: ["br", "gzip"] },
  );
  const served = (path: string, encoding: string) =>
    site.get(path, { "accept-encoding": encoding });
  expect((await summary()).uploaded).toHaveLength(10);
  expect(gunzipSync((await served("/a.css", "gzip")).bytes).toString()).toBe(one);
  await summary("--delete");
  expect(site.proxy.calls).toHaveLength(1);

  writeFiles(folder, { "a.css": two, "b.js": "short" });
  rmSync(join(folder, "c.txt"));
  site.proxy.intercept = ({ key }) => (key === "site/a.css.br" ? "deny" : undefined);
  expect((await summary("--delete")).ok).toBe(false);
  expect((await served("/a.css", "br")).text).toBe(two);

  site.proxy.intercept = undefined;
  await summary("--delete");
  expect(brotliDecompressSync((await served("/a.css", "br")).bytes).toString()).toBe(two);
  expect(await keys()).toEqual(
    ["a.css", "a.css.br", "a.css.gz", "b.js", "d.png"].map((name) => `site/${name}`),
  );
});

describe("on a bad line", () => {
  it("retries each kind of call through each kind of fault", async () => {
    await site.bucket.put("site/old", "");
    const faults = {
      list: ["cut"],
      put: ["throttle", "fail", "cut", "lost", "corrupt"],
      begin: ["fail"],
      part: ["corrupt", "lost"],
      complete: ["lost"],
      delete: ["lost"],
    };
    site.proxy.intercept = ({ kind }) => faults[kind]?.shift();
    const small = Object.fromEntries([..."abcde"].map((name) => [name, name]));
    const { summary } = project({ ...small, "large.bin": large });
    expect(await summary("--delete", "--force")).toMatchObject({ ok: true, deleted: ["site/old"] });
    expect(Object.values(faults).flat()).toEqual([]);
    expect(sha256((await site.get("/large.bin")).bytes)).toBe(sha256(large));
    for (const name of "abcde") expect((await site.get(`/${name}`)).text).toBe(name);
  });

  it("aborts an upload in parts that fails", async () => {
    site.proxy.intercept = ({ kind }) => (kind === "part" ? "deny" : undefined);
    const { failed } = await project({ "large.bin": large }).summary();
    expect(failed).toEqual([{ key: "site/large.bin", reason: "HTTP 403 AccessDenied" }]);
    expect(called("abort")).toHaveLength(1);
  });

  it.each([
    ["SIGINT", 130],
    ["SIGTERM", 143],
  ] as const)("aborts its open upload at %s", async (signal, code) => {
    const running = project({ "large.bin": large, "index.html": "" }).publish();
    site.proxy.intercept = ({ kind }) => {
      if (kind !== "part") return undefined;
      if (!running.child.killed) running.child.kill(signal);
      return "hang";
    };
    const { status, stderr } = await running;
    expect(status).toBe(code);
    expect(stderr).toMatch(/Not uploaded:\n +site\/large.bin\n +site\/index.html\nStopped\./);
    expect(called("abort")).toHaveLength(1);
    expect(await keys()).toEqual([]);
  });

  it("names the cause of a refusal, and no secret", async () => {
    const env = { ...site.env, AWS_SECRET_ACCESS_KEY: "wrong-secret" };
    const { status, stderr } = await cli.run(["publish", scratch({ a: "" }), "--to", site.s3.url], {
      env,
    });
    expect(status).toBe(1);
    expect(stderr).toMatch(
      /Cannot list the bucket: HTTP 403 SignatureDoesNotMatch.*\nCheck the keys/,
    );
    expect(stderr).not.toContain("wrong-secret");
  });
});

it("starts again on a file that changes while it goes up", async () => {
  const before = Buffer.concat([large, large]);
  const after = Buffer.from(before).reverse();
  const { folder, summary } = project({ "large.bin": before });
  site.proxy.intercept = ({ kind }) => {
    if (kind === "begin" && called("begin").length === 1)
      writeFiles(folder, { "large.bin": after });
  };
  expect(await summary()).toMatchObject({ ok: true, uploaded: ["site/large.bin"] });
  expect(called("abort")).toHaveLength(1);
  expect(sha256((await site.get("/large.bin")).bytes)).toBe(sha256(after));
});

describe("site files", () => {
  it("names the lines that are skipped, and warns if the files would not be applied", async () => {
    const files = { _redirects: "/a /b\n/api/* https://api.test/:splat 200" };
    expect((await project(files, { siteFiles: "netlify" }).publish()).stderr).toBe(
      "warning: _redirects line 2 is skipped: a proxy to another host is not supported\n",
    );
    expect(await keys()).toEqual(["site/_redirects"]);
    expect((await project(files).publish()).stderr).toContain('Set "siteFiles" in the config');
  });

  it.each([
    ["/*", "netlify"],
    ["/admin/*", "cloudflare"],
    ["/plan", undefined],
    ["/:lang/(é)/*.pdf", "netlify"],
    ["/a*b", "netlify"],
  ])("refuses a password on %s, and shows a rule that covers it", async (path, siteFiles) => {
    const files = { _headers: `${path}\n  Basic-Auth: me:hunter2`, "a.txt": "a" };
    const { status, stderr } = await project(files, { siteFiles }).publish("--force");
    expect([status, stderr]).toEqual([1, expect.stringContaining("_headers line 2")]);
    expect(stderr).not.toContain("hunter2");
    expect(writes()).toEqual([]);
    const auth = JSON.parse(/"auth": (\[.*\])/s.exec(stderr)[1]);
    expect((await project(files, { auth }).publish()).stderr).toContain("holds a password");
    expect((await project(files, { siteFiles: "netlify", auth }).publish()).status).toBe(0);
  });

  it("uploads them although they are ignored, and refuses one that it would skip", async () => {
    const files = { ".assetsignore": "_headers\n_redirects", _redirects: "/a /b" };
    const { folder, publish } = project(files, { siteFiles: "cloudflare" });
    await publish();
    expect(await keys()).toEqual(["site/_redirects"]);
    symlinkSync("../effect-r2-serve.json", join(folder, "_headers"));
    expect(await publish()).toMatchObject({
      status: 1,
      stderr: expect.stringContaining("_headers"),
    });
  });

  it("finds a password in an ignored file, and leaves a denied one out", async () => {
    const ignored = { ".assetsignore": "_headers", _headers: "/*\n Basic-Auth: a:b", a: "a" };
    expect((await project(ignored).publish()).stderr).toContain("asks for a login");
    await project({ _redirects: "/a /b", a: "a" }, { denied: ["/_redirects"] }).publish();
    expect(await keys()).toEqual(["site/a"]);
  });
});

it("removes an object in the place of a new file's copy only with --delete", async () => {
  await site.bucket.put("site/data.csv.gz", "an archive");
  const { publish } = project({ "data.csv": "a,b" }, { precompressed: ["gzip"] });
  expect(await publish()).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("data.csv.gz"),
  });
  expect(await keys()).toEqual(["site/data.csv.gz"]);
  await publish("--delete");
  expect(await keys()).toEqual(["site/data.csv"]);
});

it("warns of the copies that stay when precompressed is turned off", async () => {
  const files = { "report.html": "words ".repeat(100) };
  await project(files, { precompressed: ["gzip"] }).publish();
  expect((await project(files).publish()).stderr).toMatch(/no longer covers.*report\.html\.gz/s);
});
