import { readdirSync, readFileSync } from "node:fs";
import { join, relative } from "node:path";
import * as Effect from "effect/Effect";
import { afterAll, describe, expect, it } from "vitest";
import { parseDomain, previewHost } from "../../../../src/cli/init/domain.ts";
import { installCli } from "../../../support/publishing.ts";
import { scratch } from "../scratch.ts";

const cli = await installCli();
afterAll(cli.remove);

const textsIn = (folder: string) =>
  Object.fromEntries(
    readdirSync(folder, { recursive: true, withFileTypes: true })
      .filter((entry) => entry.isFile())
      .map((entry) => join(entry.parentPath, entry.name))
      .map((path) => [relative(folder, path), readFileSync(path, "utf8")]),
  );

/** Runs `init` in a folder "My Site" with these files. */
async function init(before: Record<string, string>, ...flags: string[]) {
  const inSite = Object.entries(before).map(([path, text]) => [`My Site/${path}`, text]);
  const parent = scratch({ "photos/a.jpg": "", ...Object.fromEntries(inSite) });
  const cwd = join(parent, "My Site");
  const result = await cli.run(["init", "My Site", ...flags], { cwd: parent });
  const { "photos/a.jpg": _, ...all } = textsIn(parent);
  const files = Object.keys(all).length > 0 ? textsIn(cwd) : {};
  const json = (path: string) => JSON.parse(files[path]);
  const run = (...args: string[]) => cli.run(args, { cwd });
  return { ...result, cwd, files, json, run };
}

const viteApp = {
  "package.json": '{\n\t"scripts": { "deploy": "mine" },\n\t"devDependencies": { "vite": "8" }\n}',
  ".gitignore": "/node_modules\r\ndist",
  "tsconfig.json": "{}",
  "src/index.ts": "mine",
};

describe("from nothing", () => {
  it("writes a project, named after its folder, whose config passes the check", async () => {
    const { stdout, json, run } = await init({});
    expect(stdout).toContain('the project "my-site"');
    expect(json("effect-r2-serve.json")).toMatchObject({
      httpsOnly: true,
      publish: { folder: "public" },
    });
    expect((await run("check", "--strict")).stdout).toContain("0 rules, 0 warnings");
  });

  it("serves a folder that is there, and adds no file to it", async () => {
    const { files, json } = await init({}, "--folder", "../photos");
    expect(json("effect-r2-serve.json").publish).toEqual({ folder: "../photos" });
    expect(Object.keys(files).join()).not.toContain("hello");
  });

  it("adds a domain, with previews one level below its zone", async () => {
    const { json, run } = await init({}, "--releases", "--domain", "files.example.com");
    expect(json("wrangler.jsonc")).toMatchObject({
      workers_dev: true,
      routes: [
        { pattern: "files.example.com", custom_domain: true },
        { pattern: "*-preview-files.example.com/*", zone_name: "example.com" },
      ],
    });
    expect(json("effect-r2-serve.json").releases.previewHost).toBe(
      ":channel-preview-files.example.com",
    );
    expect(await run("check", "--strict")).toMatchObject({ status: 0, stderr: "" });
  });
});

describe("in an app", () => {
  it("adds files and keys, and changes nothing the second time", async () => {
    const { files, json, run, cwd } = await init(viteApp);
    expect(files).toEqual({
      ...viteApp,
      "package.json": expect.stringContaining('{\n\t"scripts": { "deploy": "mine" },\n'),
      ".gitignore": "/node_modules\r\ndist\r\n.wrangler/\r\n.dev.vars*\r\n.env.local\r\n",
      "effect-r2-serve.json": expect.any(String),
      "wrangler.jsonc": expect.not.stringMatching(/queue|cron/),
      ".effect-r2-serve/worker.mjs": expect.any(String),
    });
    expect(Object.keys(json("package.json").devDependencies).join()).toBe("effect,vite,wrangler");
    expect(json("effect-r2-serve.json")).toMatchObject({
      publish: { folder: "dist" },
      listings: false,
      immutable: ["/assets/*path"],
      releases: { linger: ["/assets/*path"] },
    });
    expect(await run("check", "--strict")).toMatchObject({ status: 0, stderr: "" });
    expect((await run("init")).stderr).toContain("is set up already");
    expect(textsIn(cwd)).toEqual(files);
  });

  it("writes what pnpm needs in the root of the workspace", async () => {
    const workspace = { "../pnpm-workspace.yaml": "packages: ['*']\n" };
    const { stdout, json, cwd } = await init({ ...viteApp, ...workspace });
    expect(stdout).toMatch(/extended: .*\.\.\/pnpm-workspace\.yaml[^]* pnpm run build/);
    expect(json("package.json").allowScripts).toBeUndefined();
    expect(readFileSync(join(cwd, "../pnpm-workspace.yaml"), "utf8")).toMatch(
      /^packages.*\nallowBuilds:/,
    );
  });

  it("takes Netlify's meaning from netlify.toml, and counts the rules of vercel.json", async () => {
    const vercel = JSON.stringify({ redirects: [{}, {}] });
    const { json, stdout } = await init({ ...viteApp, "netlify.toml": "", "vercel.json": vercel });
    expect(json("effect-r2-serve.json")).toMatchObject({ siteFiles: "netlify", cleanUrls: true });
    expect(stdout).toContain("vercel.json is not read, and has 2 rules");
  });

  it.each([
    ["wrangler.toml", 'name = "my-site"'],
    ["cloudflare.config.ts", 'export default { worker: { name: "my-site" } };'],
  ])("leaves the Worker of %s alone, and takes another name", async (file, text) => {
    const { files, json, run } = await init({ ...viteApp, [file]: text });
    expect(files[file]).toBe(text);
    expect(files["wrangler.jsonc"]).toBeUndefined();
    expect(json("wrangler.r2-serve.jsonc").name).toBe("my-site-static");
    expect(await run("check", "--strict")).toMatchObject({ status: 0, stderr: "" });
  });
});

describe("on a full bucket", () => {
  it("has no folder, queue or cached listing, and asks for a password", async () => {
    const { files, json, run } = await init({}, "--bucket", "old");
    expect(Object.keys(files).join()).not.toContain("public/");
    expect(files["wrangler.jsonc"]).not.toMatch(/queue|cron/);
    expect(json("wrangler.jsonc").r2_buckets[0].bucket_name).toBe("old");
    expect(json("effect-r2-serve.json")).toMatchObject({
      publish: { folder: false },
      listings: { maxAge: 0 },
      auth: [{ source: "/{*path}" }],
    });
    expect((await run("check", "--strict")).stdout).toContain("SITE_PASSWORD (secret)");
  });

  it("is open with --public", async () => {
    const { json, stdout } = await init({}, "--bucket", "old", "--public");
    expect(stdout).toContain("npm run deploy -- --allow public-files");
    expect(json("effect-r2-serve.json").auth).toBeUndefined();
  });
});

it.each([
  [{ "src/index.ts": "mine" }, [], "already has src/index.ts. Name a new folder."],
  [{ "wrangler.toml": "" }, [], "already has wrangler.toml"],
  [{ "cloudflare.config.ts": "" }, [], "already has cloudflare.config.ts"],
  [{ ...viteApp, "wrangler.toml": "[vars.R2_SERVE_CONFIG]" }, [], "is set up already"],
  [{ "package.json": "{}" }, [], '"--folder dist"'],
  [{ "package.json": '{"dependencies":{"effect":"^3.1.0"}}' }, [], "Effect before version 4"],
  [{}, ["--name", "a; b"], '"a; b" cannot name a bucket'],
  [{}, ["--bucket", "s3://old"], "no bucket's name"],
  [{}, ["--bucket", "old", "--releases"], "neither --folder nor --releases"],
  [{}, ["--public"], "--public goes with --bucket"],
  [{}, ["--folder", "photos"], 'Try "../photos"'],
  [viteApp, ["--folder", "."], "holds the project itself"],
])("writes nothing for %j and %j", async (before, flags, reason) => {
  const { status, stderr, files } = await init(before, ...flags);
  expect([status, stderr, files]).toEqual([1, expect.stringContaining(reason), before]);
});

it.each([
  ["example.com", "example.com", "example.com"],
  ["https://WWW.Example.co.uk/", "www.example.co.uk", "example.co.uk"],
  ["a.b.bücher.de.", "a.b.xn--bcher-kva.de", "xn--bcher-kva.de"],
  ["example.me.uk", "example.me.uk", "example.me.uk"],
  ["example.my.id", "example.my.id", "example.my.id"],
  ["a.example.eu.org", "a.example.eu.org", "example.eu.org"],
  ["files.net.de", "files.net.de", "net.de"],
])("reads the domain %s", (typed, host, zone) => {
  expect(Effect.runSync(parseDomain(typed))).toEqual({ host, zone });
});

it("gives each site of a zone previews that no other site's route matches", () => {
  const sites = ["", "docs.", "app.", "my-docs.", "my.docs.", "preview.", `${"a".repeat(63)}.`];
  const domains = sites.map((site) => Effect.runSync(parseDomain(`${site}example.com`)));
  const endings = domains.map((domain) => previewHost(domain, ""));
  expect(endings.slice(0, 2)).toEqual(["-preview.example.com", "-preview-docs.example.com"]);
  for (const domain of domains) {
    const host = previewHost(domain, "c".repeat(30));
    expect(host).toMatch(/^[a-z\d-]{1,63}\.example\.com$/);
    expect(endings.filter((ending) => host.endsWith(ending))).toHaveLength(1);
  }
});

it.each([
  "",
  "me.uk",
  "localhost",
  "10.0.0.1",
  "a.com/x",
  "a.com:81",
  "*.a.com",
  "u@a.com",
  "a.workers.dev",
])("refuses the domain %j", (typed) =>
  expect(Effect.runSync(Effect.flip(parseDomain(typed))).message).toContain("--domain"),
);
