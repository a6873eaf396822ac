import { randomBytes } from "node:crypto";
import { existsSync, readdirSync, readFileSync, statSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { afterAll, beforeAll, beforeEach, expect, it, onTestFinished } from "vitest";
import { installCli, startS3Site } from "../support/publishing.ts";
import { sealed } from "../support/releases.ts";
import { sha256 } from "../support/site.ts";
import { startWorker } from "../support/workerd.ts";
import { scratch, writeFiles } from "../unit/cli/scratch.ts";

const config = {
  root: "site",
  precompressed: ["gzip"],
  releases: { maxAge: 0, keep: 1, previewHost: ":channel.preview.test" },
};
const TOP = "site/.__releases__/";
let cli: Awaited<ReturnType<typeof installCli>>;
let site: Awaited<ReturnType<typeof startS3Site>>;

beforeAll(async () => {
  [cli, site] = await Promise.all([installCli(), startS3Site({ config })]);
});
afterAll(() => Promise.all([cli.remove(), site.stop()]));
beforeEach(async () => {
  site.proxy.intercept = undefined;
  await site.bucket.delete(await keys());
});

const keys = async () => (await site.bucket.list()).objects.map(({ key }) => key);
const writes = () => site.proxy.calls.filter(({ kind }) => /put|begin|delete/.test(kind));

function start(args: string[], files = {}, settings: object = config) {
  const cwd = scratch({ "effect-r2-serve.json": JSON.stringify(settings) });
  writeFiles(join(cwd, "public"), files);
  if (files["index.html"])
    utimesSync(join(cwd, "public/index.html"), 1_690_000_000.5, 1_690_000_000.5);
  site.proxy.calls.length = 0;
  return cli.run([...args, "--to", site.proxy.url], { cwd, env: site.env });
}
const json = async (args: string[], files = {}) =>
  JSON.parse((await start([...args, "--json"], files)).stdout);
const publish = (files, ...flags: string[]) => json(["publish", ...flags], files);

it("says that a preview has no address, if the config has no previewHost", async () => {
  const notesOf = async (settings: object, ...flags: string[]) =>
    (await start(["publish", "--dry-run", ...flags], { a: "1" }, settings)).stderr;
  expect(await notesOf({ releases: true }, "--channel", "pr-1")).toContain('"pr-1" has no address');
  expect(await notesOf({ releases: true })).toBe("");
  expect(await notesOf(config, "--channel", "pr-1")).toBe("");
});

it("publishes a release that the Worker serves, and that export gives back", async () => {
  const large = randomBytes(9 * 1024 * 1024);
  const files = {
    "index.html": "<p>Home</p>".repeat(50),
    "a b/50% + tax & <more>?#.txt": "odd",
    "café/😀.css": "a{}",
    empty: "",
    "large.bin": large,
  };
  const { release, uploaded } = await publish(files);
  expect(uploaded.sort()).toEqual(
    [...Object.keys(files), "index.html.gz"].map((name) => `site/${name}`).sort(),
  );
  expect((await keys()).filter((key) => !key.startsWith(TOP))).toEqual([]);

  for (const [name, content] of Object.entries(files)) {
    const { bytes, headers } = await site.get(
      `/${name.split("/").map(encodeURIComponent).join("/")}`,
    );
    expect([name, sha256(bytes), headers["content-length"]]).toEqual([
      name,
      sha256(content),
      String(content.length),
    ]);
  }
  expect((await site.get("/large.bin", { range: "bytes=-9" })).bytes).toEqual(large.subarray(-9));
  const zipped = await site.get("/", { "accept-encoding": "gzip" });
  expect(String(gunzipSync(zipped.bytes))).toBe(files["index.html"]);
  expect((await site.get("/a%20b/")).headers["content-length"]).toMatch(/^\d+$/);

  const out = scratch();
  expect(await start(["releases", "export", release, out])).toMatchObject({
    status: 0,
    stdout: `Exported 5 files (9.4 MB) to ${out}.\n`,
  });
  expect(readdirSync(out).sort()).toEqual(["a b", "café", "empty", "index.html", "large.bin"]);
  for (const [name, content] of Object.entries(files)) {
    expect(sha256(readFileSync(join(out, name))), name).toBe(sha256(content));
  }
  expect(statSync(join(out, "index.html")).mtimeMs).toBe(1_690_000_000_500);
  expect((await start(["releases", "export", release, out])).stderr).toMatch(/is not empty/);

  expect(await publish(files)).toMatchObject({ ok: true, release, uploaded: [], unchanged: 6 });
  expect(writes()).toEqual([]);
});

it("previews, promotes, lists, rolls back and removes a channel, each with a dry run", async () => {
  const first = (await publish({ a: "1", old: "old" }, "--message", "First\nand more")).release;
  const next = { a: "22", renamed: "old" };
  const plan = await start(["publish", "--dry-run"], next);
  expect(plan.stdout).toContain(
    "add        site/renamed (no upload)\nreplace    site/a (2 B)\ndrop       site/old\nWould upload 1 file",
  );
  expect(writes()).toEqual([]);

  const { release: second, preview } = await publish(next, "--channel", "pr-7");
  const texts = () =>
    Promise.all(
      [site.get("/a"), site.get("/a", { host: preview })].map(async (got) => (await got).text),
    );
  expect(await texts()).toEqual(["1", "22"]);
  expect((await start(["releases", "list"])).stdout).toBe(
    "RELEASE          FILES  SIZE  CHANNELS    CHANGE\n" +
      `${second}  2      5 B   pr-7        publish\n` +
      `${first}  2      4 B   production  publish: First\n` +
      "\nStored: 4 B live, 2 B only in previews, 0 B only in history.\n",
  );

  for (const [args, said, after] of [
    [
      ["promote", second],
      `Release ${second} is live on "production". It named ${first}.`,
      ["22", "22"],
    ],
    [
      ["rollback"],
      `Release ${first} is live on "production". It named ${second}.\nIt takes away 1 file:\n  /renamed`,
      ["1", "22"],
    ],
    [
      ["remove-channel", "pr-7"],
      `Removed the channel "pr-7". It named ${second}.`,
      ["1", "404 Not Found\n"],
    ],
    ...["pr-7", "never-published"].map((name) => [
      ["remove-channel", name, "--force"],
      `There is no channel "${name}", so there is nothing to remove.`,
      ["1", "404 Not Found\n"],
    ]),
  ] as const) {
    expect(await json(["releases", ...args, "--dry-run"])).toMatchObject({
      ok: true,
      dryRun: true,
    });
    expect(writes()).toEqual([]);
    expect(await start(["releases", ...args])).toMatchObject({ status: 0, stdout: `${said}\n` });
    expect(await texts()).toEqual(after);
  }
});

it("prunes over S3, and export names what is damaged", async () => {
  const { release } = await publish({ good: "good", bad: "bad", lost: "lost" });
  await site.bucket.put(`${TOP}content/${sha256("stray")}`, "stray");
  expect((await start(["releases", "prune"])).stdout).toBe(
    "Removed 0 releases and 1 object (5 B): 1 kept.\n",
  );

  await site.bucket.put(`${TOP}content/${sha256("bad")}`, "BAD");
  await site.bucket.delete(`${TOP}content/${sha256("lost")}`);
  const out = scratch();
  const { status, stderr } = await start(["releases", "export", release, out]);
  expect([status, readdirSync(out)]).toEqual([1, ["good"]]);
  expect(stderr).toMatch(/^2 of 3 files .*\n {2}bad: .* SHA-256\n {2}lost: .* missing\n$/);
});

it("export writes nothing outside its folder", async () => {
  const page = JSON.stringify({ rows: [["../outside", sha256("x"), 1, 0, 0]] });
  await site.bucket.put(`${TOP}content/${sha256("x")}`, "x");
  await site.bucket.put(`${TOP}pages/${sha256(page)}`, page);
  await site.bucket.put(
    `${TOP}releases/20260101-000000`,
    sealed({ pages: [["../outside", sha256(page)]] }),
  );
  const parent = scratch();
  const { stderr } = await start(["releases", "export", "20260101-000000", join(parent, "out")]);
  expect(stderr).toContain("../outside: no file here can have this name");
  expect(existsSync(join(parent, "outside"))).toBe(false);
});

it("leaves the site as it was if a publish fails or is killed", async () => {
  await publish({ a: "old" });
  const next = { a: "new", b: "b" };
  site.proxy.intercept = ({ key }) => (key.endsWith(sha256("b")) ? "deny" : undefined);
  expect(await publish(next)).toMatchObject({
    ok: false,
    release: null,
    failed: [{ key: "site/b" }],
  });

  const killed = start(["publish"], next);
  site.proxy.intercept = ({ kind, key }) => {
    if (kind === "put" && key.includes("/channels/")) return killed.child.kill("SIGKILL") && "hang";
  };
  expect((await killed).status).toBe(null);
  expect([(await site.get("/a")).text, (await site.get("/b")).status]).toEqual(["old", 404]);

  site.proxy.intercept = undefined;
  expect(await publish(next)).toMatchObject({ ok: true, uploaded: [] });
  expect((await site.get("/a")).text).toBe("new");
});

it("says that a rollback happened, although Ctrl-C came before the reply", async () => {
  const { release } = await publish({ a: "old" });
  await publish({ a: "new" });
  const stopped = start(["releases", "rollback", "--json"]);
  site.proxy.intercept = ({ kind }) => {
    // The draft is deleted just after the switch.
    if (kind === "delete") return stopped.child.kill("SIGINT") && "hang";
  };
  const { stdout, stderr } = await stopped;
  const said = expect.stringContaining(`has switched to release ${release}`);
  expect([JSON.parse(stdout), stderr]).toMatchObject([{ ok: false, warnings: [said] }, said]);
});

it("refuses bad input before it calls the bucket", async () => {
  const refusals = [
    [["publish", "--channel", "Feature/x"], /lower-case letters/],
    [["publish", "--message", "m".repeat(1001)], /1000 characters/],
    [["publish", "--channel", "next"], /--channel needs "releases"/, {}],
    [["releases", "prune"], /needs "releases"/, {}],
    [["releases", "rollback", "--channel", "../x"], /lower-case letters/],
    [
      ["releases", "remove-channel", "production"],
      /every path would be 404.*--allow served-channel/,
    ],
    [["releases", "promote", "v1.2"], /There is no release "v1.2"/],
  ] as const;
  for (const [args, why, settings] of refusals) {
    const { status, stderr } = await start([...args], { a: "a" }, settings);
    expect([status, stderr, site.proxy.calls]).toEqual([1, expect.stringMatching(why), []]);
  }
});

it("moves a plain site to releases without touching it, and then clears the plain files", async () => {
  const plain = { root: "site" };
  await start(["publish"], { a: "plain" }, plain);
  await publish({ a: "released" });
  expect(await (await site.bucket.get("site/a")).text()).toBe("plain");

  expect(
    (await start(["publish", "--delete", "--force"], { ".assetsignore": "" }, plain)).status,
  ).toBe(0);
  expect((await keys()).filter((key) => !key.startsWith(TOP))).toEqual([]);
  expect((await site.get("/a")).text).toBe("released");
});

it("serves a release from S3, mounted in an HttpRouter", async () => {
  await publish({ "d/a.txt": "over S3" });
  const worker = await startWorker({
    entry: "test/commands/releases-worker.ts",
    miniflare: { bindings: { CONFIG: config, S3: site.s3 } },
  });
  onTestFinished(worker.stop);
  for (const round of [1, 2])
    expect((await worker.get("/d/a.txt")).text, `round ${round}`).toBe("over S3");
  expect((await worker.get("/d/?format=json")).text).toContain('"a.txt"');
});

it("explains a path by the aliases of the channel that answers there", async () => {
  const explain = (url: string, more = {}) => start(["explain", url], {}, { ...config, ...more });
  const said = async (url: string, more = {}) => (await explain(url, more)).stdout;
  expect(await explain("/latest/a")).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('"production" has no release'),
  });

  await publish({ a: "1" }, "--into", "/v1", "--alias", "/latest");
  await publish({ a: "2" }, "--into", "/v2", "--alias", "/latest", "--channel", "pr-1");
  expect(await said("/latest/a?x")).toContain(
    "Alias\n  the path lies in an alias of /v1/\n\nAnswer\n  307 to /v1/a?x\n",
  );
  expect(writes()).toEqual([]);
  expect(await said("https://pr-1.preview.test/latest/a")).toContain("307 to /v2/a\n");
  expect(await said("/v1/a")).not.toContain("alias");

  const auth = [{ source: "/v1{/*path}", users: [{ username: "ann", passwordEnv: "ANN" }] }];
  expect(await said("/latest/a", { auth })).toContain("its target needs auth[0]");
  expect(await said("/latest/a", { denied: ["/v1/a"] })).toContain(
    "404: the path is an alias of /v1/a, which is denied by denied[0]",
  );
  const rewrites = { beforeFiles: [{ source: "/a", destination: "/latest/a" }] };
  expect(await said("/a", { rewrites })).toContain('object "site/v1/a"');
  expect(await said("/none", { errors: { 404: { key: "latest/a" } } })).toContain(
    '404, with the page "site/v1/a"',
  );
  expect(await said("/a", { releases: false })).toContain('object "site/a": missing');
});

it("tells a damaged channel, which it removes, from one that does not exist", async () => {
  await site.bucket.put(`${TOP}channels/pr-1`, "damaged");
  const remove = ["releases", "remove-channel", "pr-1", "--force"];
  expect((await start(remove)).stdout).toBe('Removed the channel "pr-1".\n');
  expect(await json(remove)).toMatchObject({ ok: true, missing: true });
});
