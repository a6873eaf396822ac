// The commands for a site's history, as they print, against Miniflare's S3 endpoint.
import { afterAll, beforeAll, beforeEach, expect, it } from "vitest";
import { installCli, startS3Site } from "../support/publishing.ts";
import { sha256 } from "../support/site.ts";
import { scratch } from "../unit/cli/scratch.ts";

const config = { releases: { maxAge: 0 }, cleanUrls: true };
let cli: Awaited<ReturnType<typeof installCli>>;
let site: Awaited<ReturnType<typeof startS3Site>>;

beforeAll(async () => {
  [cli, site] = await Promise.all([installCli(), startS3Site({ config })]);
});
afterAll(() => Promise.all([cli.remove(), site.stop()]));
beforeEach(async () => {
  site.proxy.intercept = undefined;
  await site.bucket.delete(await keys(""));
});

const keys = async (prefix: string) =>
  (await site.bucket.list({ prefix })).objects.map(({ key }) => key.slice(prefix.length));

async function said(line: string, files = {}, env = {}) {
  const cwd = scratch({ "effect-r2-serve.json": JSON.stringify(config), ...files });
  site.proxy.calls.length = 0;
  const args = [...line.split(" "), "--to", site.proxy.url];
  const { stdout, stderr } = await cli.run(args, { cwd, env: { ...site.env, ...env } });
  return stdout + stderr;
}

it("imports with no content sent, and stores nothing of an object that changes meanwhile", async () => {
  const large = "abcdefg".repeat(9_600_000);
  const odd = "a b/50% + é?#.txt";
  const originals = { [odd]: "odd", empty: "", small: "old", "large.bin": large.toUpperCase() };
  for (const [key, text] of Object.entries(originals)) await site.bucket.put(key, text);
  site.proxy.intercept = async ({ kind, key, headers }) => {
    if (key.endsWith(sha256("old"))) await site.bucket.put("small", "new");
    if (kind === "part" && !headers["x-amz-copy-source-range"].startsWith("bytes=0-"))
      await site.bucket.put("large.bin", large);
  };
  expect(await said("releases import")).toMatch(/changed while .*\n {2}small\n {2}large.bin\n/);
  expect(await keys(".__releases__/content/")).toEqual(["", "odd"].map(sha256).sort());

  site.proxy.intercept = undefined;
  expect(await said("releases import")).toMatch("Imported 4 files (67.2 MB): 4 new");
  const copies = site.proxy.calls.filter(
    ({ kind, key }) => /put|part/.test(kind) && /content/.test(key),
  );
  expect(copies.map(({ kind, body }) => `${kind} ${body.length}`).sort()).toEqual([
    "part 0",
    "part 0",
    "put 0",
  ]);
  expect(await said("releases import --delete-originals")).toMatch("--allow delete-originals");
  expect(await said("releases import --delete-originals --force")).toMatch("Deleted 4 originals.");
  expect(sha256((await site.get("/large.bin")).text)).toBe(sha256(large));
  expect((await site.get("/small")).text).toBe("new");
}, 120_000);

it("tells what happened, and why a path is 404", async () => {
  const page = (...names: string[]) =>
    Object.fromEntries(names.map((name) => [`public/${name}`, name]));
  const ci = { GITHUB_SHA: "0123456789abcdef", GITHUB_ACTOR: "ann" };
  const idIn = (text: string) => /Release (\S+) is live/.exec(text)[1];
  const first = idIn(await said("publish", page("home.html", "old.html", "v1/Guide.html")));
  const second = idIn(await said("publish --message Tidy", page("home.html", "v1/Guide.html"), ci));
  await said("alias /latest /v1");

  expect(await said("releases list")).toMatch(
    /alias \/latest \/v1\n.* 0123456 +ann +publish: Tidy\n[^]*Stored: 22 B live, 0 B only in previews, 8 B only in history/,
  );
  expect(await said(`releases diff ${first}`)).toMatch(
    /^removed +\/old.html\nalias +\/latest -> \/v1, was nothing\nFrom .*: 0 files added, 0 changed, 1 removed/,
  );
  expect(await said("ls")).toMatch(/ 9 B +home.html\n +latest -> \/v1\n +v1\/\n$/);
  expect(await said("explain /latest/Guide")).toMatch(
    /307 to \/v1\/Guide\n[^]*Then GET \/v1\/Guide\n[^]*"v1\/Guide": missing\n.*"v1\/Guide.html": found/,
  );
  expect(await said("explain /latest/guide")).toMatch("/v1/Guide.html differs only in letter case");
  const ignored = { ...page("drafts/a.txt"), "public/.assetsignore": "drafts/" };
  expect(await said("explain /drafts/a.txt", ignored)).toMatch("publish leaves drafts/ out");

  const cause = await said("explain /old");
  expect(cause).toMatch(`Why it is 404\n  /old.html was dropped by release ${second} (publish).`);
  expect(await said(/"(releases restore .*?)"/.exec(cause)[1])).toMatch(
    /^added +\/old.html\nRelease/,
  );
  expect((await site.get("/old")).text).toBe("old.html");
}, 120_000);
