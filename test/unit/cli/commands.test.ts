import { spawnSync } from "node:child_process";
import { copyFileSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { it as effectIt } from "@effect/vitest";
import * as Effect from "effect/Effect";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { buildCli } from "../../../scripts/build-cli.ts";
import { matchesHash, parsePasswordHash } from "../../../src/domain/credentials/password-hash.ts";
import { makeSite, named } from "../../support/site.ts";
import { scratch } from "./scratch.ts";

// The bundle, in a package that has no dependency installed.
const installed = mkdtempSync(join(tmpdir(), "cli-test-"));
const cli = join(installed, "dist/cli.js");
beforeAll(async () => {
  copyFileSync("package.json", join(installed, "package.json"));
  await buildCli(cli);
});
afterAll(() => rmSync(installed, { recursive: true }));

function run(args: string[], { cwd = installed, input = "" as string | Buffer, env = {} } = {}) {
  const { status, stdout, stderr } = spawnSync(process.execPath, [cli, ...args], {
    cwd,
    input,
    env,
    encoding: "utf8",
  });
  return { status, stdout, stderr };
}

const failure = (stderr: string, status = 1) => ({ status, stdout: "", stderr: `${stderr}\n` });
const check = (config: string | Uint8Array, ...flags: string[]) =>
  run(["check", ...flags], { cwd: scratch({ "effect-r2-serve.json": config }) });

it("lists its commands", () => {
  expect(run(["--help"]).stdout).toMatch(/init.*dev.*check.*explain.*hash-password.*sign/s);
  expect(readFileSync(cli, "utf8")).toMatch(/^#!\/usr\/bin\/env node\n/);
});

it("answers misuse on stderr alone, with exit code 2", () => {
  expect(run(["dev", "--port", "70000"])).toEqual({
    status: 2,
    stdout: "",
    stderr: expect.stringMatching(/0 to 65535\nSee "effect-r2-serve dev --help"/),
  });
});

describe("check", () => {
  it("names the folder's nested logins, its folders that look like files, and a rule for no file", () => {
    const cwd = scratch({
      "effect-r2-serve.json": JSON.stringify({
        slashRedirect: "extensionless",
        auth: [{ source: "/dist{/*path}", users: [{ username: "u", passwordEnv: "P" }] }],
      }),
      "dist/tags/next.js/index.html": "",
      "dist/sites/b/index.html": "",
      "dist/sites/b/_headers": "/*\n  Basic-Auth: u:hunter2",
    });
    const { status, stderr } = run(["check", "--folder", "dist"], { cwd });
    expect(status).toBe(0);
    expect(stderr).toMatch(/public.*\/sites\/b\/_headers.*"auth".*404.*\/tags\/next\.js/s);
    expect(stderr).toMatch(/guard no file of the folder.*\n +\/dist\{/);
    expect(stderr).not.toContain("hunter2");
  });

  const config = `{"denied":["/é{/*path}"],"auth":[{"source":"/a{/*p}","usersKv":"USERS"}]}`;
  const written = `// Ours\r\n${config.replace(/}$/, ",}")}\r\n`;
  it.each([
    ["clean", config],
    ["with comments, CRLF and a byte-order mark", `\uFEFF${written}`],
    ["in UTF-16", Buffer.from(`\uFEFF${written}`, "utf16le")],
    ["in big-endian UTF-16", Buffer.from(`\uFEFF${written}`, "utf16le").swap16()],
  ])("reads a config %s", (_, text) => {
    expect(check(text)).toEqual({
      status: 0,
      stdout:
        "The config is valid: 2 rules, 0 warnings.\n" +
        "The Worker needs BUCKET (R2 bucket), USERS (KV namespace).\n",
      stderr: "",
    });
  });

  it("reports every mistake at once", () => {
    expect(check(`{"auht":[],"spa":"/a","spa":"/b","denied":["/docs/*"]}`)).toEqual(
      failure(
        [
          "effect-r2-serve.json has 3 mistakes:",
          "  spa: is given twice; merge the two",
          '  auht: is not a known key; did you mean "auth"?',
          '  denied[0]: "/docs/*" needs a name after "*", as in "/docs{/*path}"',
        ].join("\n"),
      ),
    );
  });

  it("refuses a custom rule in a site that has no code of its own", () => {
    expect(check(`{"auth":[{"source":"/a{/*p}","custom":true}]}`)).toMatchObject({
      status: 1,
      stderr: expect.stringContaining("auth[0].custom: needs an AuthVerifier"),
    });
  });

  it("refuses one name for two kinds of binding", () => {
    expect(check(`{"listings":{"kv":"BUCKET"}}`).stderr).toContain(
      'listings.kv: "BUCKET" also names the R2 bucket',
    );
  });

  it("warns, and fails for that only with --strict", () => {
    const text = `{"denied":["/in"],"hidden":["/c%20d","/a//b"]}`;
    const stderr = expect.stringMatching(/^.*escape.*\n.*two slashes.*\n(?!warning)/);
    expect(check(text)).toMatchObject({ status: 0, stderr });
    expect(check(text, "--strict")).toEqual({ status: 1, stdout: "", stderr });
  });

  it("names a file that it cannot read", () => {
    expect(run(["check", "no.json"])).toEqual(
      failure('Cannot read the config "no.json": it does not exist'),
    );
    expect(check(" ".repeat(5_000_000)).stderr).toContain("it is over 1000000 characters");
  });

  it("takes a path from where `npm start` was typed, but not for another project's script", () => {
    const INIT_CWD = scratch({ "c.json": "{}" });
    const under = (npm_package_name: string) =>
      run(["check", "c.json"], {
        env: { INIT_CWD, npm_lifecycle_event: "start", npm_package_name },
      });
    expect(under("effect-r2-serve").stdout).toContain("is valid");
    expect(under("theirs").stderr).toContain("it does not exist");
  });
});

describe("explain", () => {
  it("uses the project's config", () => {
    const cwd = scratch({ "effect-r2-serve.json": `{"root":"site"}` });
    expect(run(["explain", "https://example.com/a b"], { cwd }).stdout).toContain(
      'object "site/a b"',
    );
  });

  it("refuses what is no path", () => {
    expect(run(["explain", "a.txt"])).toEqual(
      failure('"a.txt" is neither a path nor a URL; start it with "/" or "https://"'),
    );
  });
});

describe("hash-password", () => {
  it.each([
    [[], { input: " sö: x \r\n" }],
    [["--env", "PW"], { env: { PW: " sö: x " } }],
  ])("hashes exactly the password, given %j", async (flags, options) => {
    const { stdout } = run(["hash-password", "--iterations", "10", ...flags], options);
    const hash = parsePasswordHash(stdout.trimEnd())!;
    expect(hash.iterations).toBe(10);
    expect(await matchesHash(" sö: x ", hash)).toBe(true);
  });

  it.each([
    [[], "\n", "Cannot make a hash: The password is empty."],
    [[], "a\nb\n", "Stdin has several lines; give one password."],
    [[], Buffer.from("sö", "latin1"), "The password is not UTF-8."],
    [["--env", "PW"], "", "The variable that --env names is unset or empty."],
  ])("refuses %j %j", (flags, input, message) => {
    expect(run(["hash-password", ...flags], { input })).toEqual(failure(message));
  });
});

describe("sign", () => {
  effectIt.effect("makes a link that the server honours", () =>
    Effect.gen(function* () {
      const args = ["sign", "https://x.test/f/50%25 é", "--expires", "2100-01-01T01:00+01:00"];
      const link = new URL(run(args, { input: "a key of 16 bytes\n" }).stdout.trimEnd());
      expect([link.origin, link.searchParams.get("expires")]).toEqual([
        "https://x.test",
        "4102444800",
      ]);
      const config = { basePath: "/f", auth: [{ source: "/{*p}", signingKeyEnv: "KEY" }] };
      const site = yield* makeSite(named("50% é"), config, { env: { KEY: "a key of 16 bytes" } });
      expect(yield* site.get(link.href)).toMatchObject({ text: "50% é" });
      expect(yield* site.get(link.pathname + link.search)).toMatchObject({ status: 403 });

      const folder = run(["sign", "/f", "--folder", "--name", "shoot-12"], {
        input: "a key of 16 bytes",
      });
      expect(folder.stdout).toMatch(/^\/f\/link-v2\.\d+\.shoot-12\.[\w-]+\/\n$/);
      expect(yield* site.get(`${folder.stdout.trim()}50%25 é`)).toMatchObject({ text: "50% é" });
    }),
  );

  it.each([
    [["/a?b"], "Only a path can be signed"],
    [["/a"], "under 16 bytes"],
    [["/50%"], 'write "%" as %25'],
    [["/a", "--expires", "2001-01-01T00:00Z"], "is in the past"],
    [["/a", "--expires", "soon"], "is neither a span"],
  ])("refuses %j", (args, message) => {
    expect(run(["sign", ...args], { input: "key" })).toEqual({
      status: 1,
      stdout: "",
      stderr: expect.stringContaining(message),
    });
  });
});

describe("dev", () => {
  it.each([
    [
      [".."],
      'Cannot serve the folder "..": it holds the temporary folder; set TMPDIR to a place outside it',
    ],
    [["gone"], 'Cannot serve the folder "gone": it does not exist'],
    [
      ["bad.json"],
      'Cannot serve the folder "bad.json": it, or a part of its path, is not a folder',
    ],
    [[".", "--config", "bad.json"], "bad.json has 1 mistake:\n  root: must be a string"],
    [
      [".", "--port", "0"],
      'Cannot load miniflare: it is not installed; run "npm install --save-dev miniflare@5"',
    ],
  ])("gives one message for %j", (args, message) => {
    const cwd = scratch({ "bad.json": `{"root":1}` });
    expect(run(["dev", ...args], { cwd, env: { TMPDIR: tmpdir() } })).toEqual(failure(message));
  });
});

describe("site files", () => {
  const project = (config: object, files = {}) => ({
    cwd: scratch({
      "effect-r2-serve.json": JSON.stringify(config),
      "public/_redirects": "# ours\n/old/* /new/:splat 301!\n/de / 302 Country=de\n",
      "public/_headers": "/old/*\n  X-A: 1\n",
      ...files,
    }),
  });
  const netlify = { siteFiles: "netlify" };

  it("check counts their rules, and names the lines that are skipped", () => {
    expect(run(["check"], project(netlify))).toEqual({
      status: 0,
      stdout: expect.stringContaining('in "public" hold 1 redirect and 1 header block.'),
      stderr:
        "warning: _redirects line 3 is skipped: conditions such as Country= and Language= are not supported\n",
    });
    expect(run(["check", "--strict"], project(netlify)).status).toBe(1);
    expect(run(["check", "--folder", "dist"], project(netlify)).stdout).toContain(
      'There is no _headers or _redirects in "dist"',
    );
  });

  it("check and explain name the lines of netlify.toml", () => {
    const toml =
      '[build]\n[[redirects]]\nfrom = "/t"\nto = "/u"\n[[headers]]\nfor = "/t"\nvalues.X-T = "1"\n' +
      '[[headers]]\nfor = "/admin/*"\nvalues.Basic-Auth = "a:b"\n';
    const withToml = project(netlify, { "netlify.toml": toml });
    expect(run(["check"], withToml)).toMatchObject({
      stdout: expect.stringContaining('netlify.toml", hold 2 redirects and 3 header blocks.'),
      stderr: expect.stringContaining("netlify.toml line 8 asks for a login, so /admin/* is 403"),
    });
    const { stdout } = run(["explain", "/t"], withToml);
    expect(stdout).toContain("netlify.toml line 2: 301 to /u");
    expect(stdout).toContain('netlify.toml line 5 "/t": sets headers');
  });

  it("check tells of rules that are not read, and still passes", () => {
    const files = {
      "netlify.toml": '[[redirects]]\nfrom = "/t"\nto = "/u"',
      "vercel.json": JSON.stringify({ cleanUrls: true, redirects: [{}, {}], headers: [{}] }),
    };
    const { status, stdout } = run(["check", "--strict"], project({}, files));
    expect(status).toBe(0);
    expect(stdout).toContain('netlify.toml" will not be applied');
    expect(stdout).toContain("vercel.json is not read, and has 3 rules.");
  });

  it("check gives the lines for pages that Netlify served in lower case", () => {
    const names = ["DataModel/index.html", "My Page.html", "Both.html", "both.html", "Logo.png"];
    const pages = Object.fromEntries(names.map((name) => [`public/${name}`, ""]));
    const warningsWith = (lines: string) =>
      run(
        ["check"],
        project(
          { ...netlify, cleanUrls: true },
          { ...pages, "public/_redirects": `${lines}/* /index.html 200` },
        ),
      ).stderr;
    const lines = "  /datamodel/ /DataModel/ 301\n  /my%20page /My%20Page 301\n";
    expect(warningsWith("").split("_redirects:\n")[1]).toBe(lines);
    expect(warningsWith(lines)).toBe("");
    expect(warningsWith("https://www.a.test/* https://a.test/:splat 301!\n")).toContain(lines);
  });

  it("check warns of a catch-all that takes a Pages site's scripts", () => {
    const lines = "/p/* /page.html 200\n/app/* /app/shell.html 200\n/* /shell.html 200";
    const files = { "public/_redirects": lines };
    const { stderr } = run(["check"], project({ siteFiles: "cloudflare" }, files));
    expect(stderr.match(/line \d(?=.*set "spa")/g)).toEqual(["line 2", "line 3"]);
    expect(run(["check"], project(netlify, files)).stderr).toBe("");
  });

  it("check shows a loop once", () => {
    const files = { "public/_redirects": "/a /b\n/b /a\n/d/* /d/v2/:splat\n/c /e" };
    expect(run(["check"], project({ siteFiles: "cloudflare" }, files)).stderr).toBe(
      "warning: _redirects line 1 redirects without end: /a → /b → /a\n" +
        "warning: _redirects line 3 redirects without end: /d/x → /d/v2/x → /d/v2/v2/x → /d/v2/v2/v2/x → …\n",
    );
  });

  it("check warns of a line that loops on a missing page, and of one to Netlify's functions", () => {
    const warningsWith = (lines: string) =>
      run(["check"], project(netlify, { "public/_redirects": lines })).stderr;
    const catchAll = "/* /latest/:splat 302";
    expect(warningsWith(`/api/* /.netlify/functions/:splat 200\n${catchAll}`)).toMatch(
      /line 2 redirects without end: \/missing-page → \/latest\/missing-page → .*404\n.*line 1 leads to \/.netlify\/functions\/:splat, which only Netlify/,
    );
    expect(warningsWith(`/latest/* /404.html 404\n${catchAll}`)).toBe("");
    // A file at one of these destinations ends the redirects.
    expect(warningsWith("/a /b\n/b /a\n/* /latest/ 302")).toBe("");
  });

  it("check warns of a spa page that is only in a subfolder", () => {
    const warningsWith = (...names: string[]) => {
      const files = Object.fromEntries(names.map((name) => [`public/${name}`, ""]));
      return run(["check"], project({ spa: "/index.html", root: "www" }, files)).stderr;
    };
    const build = ["shop/browser/a/index.html", "shop/browser/index.html", "shop/server/main.js"];
    expect(warningsWith(...build)).toContain("has only in shop/browser/.");
    expect(warningsWith(...build, "index.html")).toBe("");
    expect(warningsWith("a/my-index.html")).toBe("");
  });

  it("check fails on a file that the server would refuse", () => {
    const files = { "public/_headers": "#".repeat(3_000_000) };
    expect(run(["check"], project(netlify, files))).toMatchObject({
      status: 1,
      stderr: expect.stringContaining("it is larger than 2097152 bytes"),
    });
  });

  it("explain names the file and the line", () => {
    const { stdout } = run(["explain", "/old/a?b"], project(netlify));
    expect(stdout).toContain('_headers line 1 "/old/*": sets headers');
    expect(stdout).toContain("_redirects line 2: 301 to /new/a?b");
    expect(stdout).toContain("x-a: 1");
    const closed = project(netlify, { "public/_headers": "/old/*\n  Basic-Auth: a:b" });
    expect(run(["explain", "/old/a"], closed).stdout).toMatch(/_headers line 2 .*Answer\s+403/s);
  });
});
