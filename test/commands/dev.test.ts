import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { cpSync, renameSync, rmSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { join } from "node:path";
import { expect, it, onTestFinished } from "vitest";
import { hashPassword, signLink } from "../../src/index.ts";
import { cookieFrom, formPost } from "../support/sign-in.ts";
import { basic } from "../support/site.ts";
import { eventually } from "../support/workerd.ts";
import { scratch, writeFiles } from "../unit/cli/scratch.ts";
import { crawl, filesIn } from "./crawl.ts";
import { npmStart, PATIENCE } from "./npm-start.ts";

it("gives a crawler every file of a real folder, follows its changes, and stops on Ctrl-C", async () => {
  const cwd = scratch();
  const folder = join(cwd, "site");
  cpSync("node_modules/effect/ai-docs", folder, { recursive: true });
  writeFiles(folder, {
    "odd/50% a+b?c#d&é.txt": "odd",
    "odd/empty": "",
    "cdn-cgi/mf/scheduled": "ours",
    "large.bin": randomBytes(5_000_000),
    "text.txt": "0123456789".repeat(100),
  });
  const { output, pressCtrlC, serving } = npmStart(["site", "--port", "0"], cwd);
  const { url, get, expectNothingLeft } = await serving();

  const before = filesIn(folder);
  expect(Object.keys(before).length).toBeGreaterThan(40);
  expect(await crawl(url)).toEqual(before);
  expect(output.stderr).toContain(`Loaded ${Object.keys(before).length} files`);
  expect(await get("/text.txt", { range: "bytes=0-99", "accept-encoding": "gzip" })).toMatchObject({
    status: 206,
    text: "0123456789".repeat(10),
    headers: { "content-length": "100" },
  });

  writeFiles(folder, {
    "src/new/50% a+b&c.bin": randomBytes(3_000_000),
    "text.txt": "",
    "odd/empty": "x",
  });
  rmSync(join(folder, "large.bin"));
  renameSync(join(folder, "cdn-cgi"), join(folder, "renamed"));
  const after = filesIn(folder);
  await expect.poll(() => crawl(url), PATIENCE).toEqual(after);
  await expect.poll(() => output.stderr, PATIENCE).toContain("deleted large.bin");
  expect((await get("/large.bin")).status).toBe(404);

  pressCtrlC();
  await expectNothingLeft();
  expect(filesIn(folder)).toEqual(after);
  expect(output.stderr).not.toMatch(/error|warning/i);
});

it("provides what a config names, and stops when npm gets SIGTERM", async () => {
  const config = {
    bucket: "FILES",
    basePath: "/f",
    listings: { kv: "LISTINGS" },
    redirects: [{ source: "/away", destination: "https://example.com/x" }],
    auth: [
      {
        source: "/in{/*path}",
        users: [
          { username: "ann", passwordEnv: "ANN" },
          { username: "cy", passwordEnv: "UNSET_PASSWORD" },
        ],
        usersKv: "USERS",
        rateLimit: "GUESSES",
        signingKeyEnv: "KEY",
      },
    ],
  };
  const cwd = scratch({ "site/in/a": "a", "c.jsonc": `// Ours\n${JSON.stringify(config)}` });
  const USERS = JSON.stringify({ bo: await hashPassword("two", { iterations: 1 }) });
  const args = ["site", "--port", "0", "--config", "c.jsonc"];
  const { npm, output, serving } = npmStart(args, cwd, { ANN: "one", KEY: "key", USERS });
  const { url, get, expectNothingLeft } = await serving();

  expect(url.pathname).toBe("/f/");
  expect((await get("/f/?format=json")).text).toContain('"name":"in"');
  expect((await get("/f/in/a", basic("ann", "one"))).text).toBe("a");
  expect((await get("/f/in/a", basic("bo", "two"))).text).toBe("a");
  const link = await signLink({ path: "/f/in/a", expires: 4e9, key: "key" });
  expect((await get(link)).text).toBe("a");
  await eventually(async () => (await get("/f/in/a", basic("ann", "wrong"))).status === 429);
  await expect.poll(() => output.stderr, PATIENCE).toMatch(/^warning: .*users\[1\]\.passwordEnv/m);

  // A link's signature is kept only on the way to the host that the request named.
  expect((await get("/f/away?signature=s")).headers.location).toBe("https://example.com/x");
  expect((await get("/f/away?signature=s", { host: "example.com" })).headers.location).toBe(
    "https://example.com/x?signature=s",
  );

  npm.kill("SIGTERM");
  await expectNothingLeft();
});

it("plays an Access identity, and has the sign-in page", async () => {
  const access = (...allow: string[]) => ({ team: "made-up-team", aud: allow[0], allow });
  const auth = [
    { source: "/mine", access: access("@example.com") },
    { source: "/group", access: access("group:Staff") },
    { source: "/other", access: access("bob@example.com", "group:Board", "service:id") },
    { source: "/form", users: [{ username: "ann", passwordEnv: "ANN" }], sessionKeyEnv: "KEY" },
  ];
  const files = Object.fromEntries(auth.map(({ source }) => [`site${source}`, source]));
  const cwd = scratch({ ...files, "c.json": JSON.stringify({ auth }) });
  const plays = ["--access", "ann@example.com", "--access", "group:Staff"];
  const args = ["site", "--port", "0", "--config", "c.json", ...plays];
  const { url, get } = await npmStart(args, cwd, { ANN: "one", KEY: "key" }).serving();
  const answers = await Promise.all(auth.map(({ source }) => get(source)));
  expect(answers.map(({ status }) => status)).toEqual([200, 200, 403, 401]);
  const post = formPost("ann", "one", { origin: url.origin });
  const signedIn = await fetch(new URL("/form", url), { ...post, redirect: "manual" });
  expect((await get("/form", cookieFrom(signedIn.headers.get("set-cookie")))).text).toBe("/form");
});

it("serves the demo, whose links do what it says", async () => {
  const { output, serving } = npmStart(["--port", "0"], scratch());
  const { get } = await serving();
  const promised = {
    "/files/": [200, "releases/"],
    "/files/releases/v1.10.0/": [200, /Demo downloads.*<code>\w{64}<.*Things to try/s],
    "/files/data/?format=sha256": [200, /^\w{64} {2}planets\.csv\n$/],
    "/files/releases/?format=json": [200, /v1\.2\.0.*v1\.9\.0.*v1\.10\.0/],
    "/latest/notes.txt": [307, "/files/releases/v1.10.0/notes.txt"],
    "/notes/v1.9.0": [200, "release v1.9.0"],
    "/about": [200, "Clean URLs"],
    "/staff/": [401, /^(?!.*signed in)/s],
    "/files/unlisted.txt": [200, "A hidden file"],
    "/drafts/plan.txt": [404, "Nothing here"],
  } as const;
  const links = Array.from(
    (await get("/")).text.matchAll(/<a\s+href="(.*?)"/g),
    ([, href]) => href,
  );
  expect(links).toEqual(Object.keys(promised));
  for (const [path, [status, content]] of Object.entries(promised)) {
    const { headers, text, ...response } = await get(path);
    expect([path, response.status]).toEqual([path, status]);
    expect(headers.location ?? text).toMatch(content);
  }
  expect((await get("/files/")).text).not.toContain("unlisted");
  expect((await get("/staff/", basic("demo", "demo"))).text).toContain("You are signed in");
  expect(output.stderr).not.toMatch(/^(error|warning)/m);
});

it("gives one message for a busy port", async () => {
  const squatter = createServer().listen(0, "127.0.0.1");
  onTestFinished(() => void squatter.close());
  await once(squatter, "listening");
  const { port } = squatter.address() as AddressInfo;
  const { output, closed } = npmStart([".", "--port", String(port)], scratch());
  expect(await closed).toEqual([1, null]);
  expect(output).toEqual({
    stdout: "",
    stderr: `Cannot listen on port ${port}: it is in use; choose another with --port\n`,
  });
});

it("applies site files as they change, and prints their bad lines once", async () => {
  const cwd = scratch({ "site/_redirects": "/a /one", "c.json": '{ "siteFiles": "cloudflare" }' });
  const { output, pressCtrlC, serving } = npmStart(
    ["site", "--port", "0", "--config", "c.json"],
    cwd,
  );
  const { get, expectNothingLeft } = await serving();
  expect((await get("/a")).headers.location).toBe("/one");

  writeFiles(cwd, { "site/_redirects": "/a /two\n/b /c 404" });
  await expect.poll(() => output.stderr, PATIENCE).toContain("_redirects line 2 is skipped");
  expect((await get("/a")).headers.location).toBe("/two");

  writeFiles(cwd, { "c.json": "{}" });
  await expect.poll(() => output.stderr, PATIENCE).toContain('Set "siteFiles" in the config');
  pressCtrlC();
  await expectNothingLeft();
  expect(output.stderr.match(/is skipped/g)).toHaveLength(1);
});

it("follows netlify.toml, and keeps its last good rules", async () => {
  const toml = (to: string) => `[[redirects]]\nfrom = "/a"\nto = "${to}"\n`;
  const cwd = scratch({
    "site/_redirects": "/b /own",
    "netlify.toml": toml("/one"),
    "c.json": '{ "siteFiles": "netlify" }',
  });
  const { output, pressCtrlC, serving } = npmStart(
    ["site", "--port", "0", "--config", "c.json"],
    cwd,
  );
  const { get, expectNothingLeft } = await serving();
  const locationOf = async (path: string) => (await get(path)).headers.location;
  expect([await locationOf("/a"), await locationOf("/b")]).toEqual(["/one", "/own"]);

  writeFiles(cwd, { "netlify.toml": `${toml("/two")}${toml("/x")}status = 1` });
  await expect.poll(() => output.stderr, PATIENCE).toContain("netlify.toml line 4 is skipped");
  expect(await locationOf("/a")).toBe("/two");

  writeFiles(cwd, { "netlify.toml": "[[redirects]" });
  await expect.poll(() => output.stderr, PATIENCE).toContain("The last good rules stay");
  expect(await locationOf("/a")).toBe("/two");

  rmSync(join(cwd, "netlify.toml"));
  await expect.poll(() => locationOf("/a"), PATIENCE).toBeUndefined();
  expect(await locationOf("/b")).toBe("/own");
  pressCtrlC();
  await expectNothingLeft();
});
