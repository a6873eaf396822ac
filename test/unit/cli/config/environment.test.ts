import { mkdirSync } from "node:fs";
import { join } from "node:path";
import * as Effect from "effect/Effect";
import { afterAll, expect, it } from "vitest";
import { envFilesIn, readEnvFiles } from "../../../../src/cli/config/env-file.ts";
import { installCli } from "../../../support/publishing.ts";
import { scratch } from "../scratch.ts";

const cli = await installCli();
afterAll(cli.remove);

const read = (folder: string, environment?: string, shell = {}) =>
  Effect.runPromise(readEnvFiles(envFilesIn(folder, environment), shell));

it("reads Wrangler's four files in its order, and lets the shell win", async () => {
  const shell = { T_SHELL: "shell", T_EMPTY: "" };
  const folder = scratch({
    ".env": "T_A=1\nT_B=1\nT_C=1\nT_D=1\nT_SHELL=1\nT_EMPTY=1",
    ".env.local": "T_B=2\nT_C=2\nT_D=2",
    ".env.staging": "T_C=3\nT_D=3",
    ".env.staging.local": "T_D=4\nT_ALL=${T_C}-$T_SHELL-${T_UNSET:-default}-\\$T_A",
  });
  const common = { T_A: "1", T_B: "2", T_SHELL: "shell", T_EMPTY: "1" };
  expect(await read(folder, undefined, shell)).toEqual({ ...common, T_C: "2", T_D: "2" });
  expect(await read(folder, "staging", shell)).toEqual({
    ...common,
    T_C: "3",
    T_D: "4",
    T_ALL: "3-shell-default-$T_A",
  });
});

it.each([
  'export T_A = "b" # why\r\n',
  "\uFEFFT_A='b'  \r",
  Buffer.from("\uFEFFT_A=b\r\n", "utf16le"),
  Buffer.from("# café\nT_A=b", "latin1"),
])("reads %j", async (content) => {
  expect(await read(scratch({ ".env": content }))).toEqual({ T_A: "b" });
});

const utf16 = (text: string) => Buffer.from(text, "utf16le");
const appended = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));

it.each([
  [appended("A=1\r\n", utf16("CLOUDFLARE_ENV=qa\r\n")), "line 2 is not UTF-8; save it as UTF-8"],
  [appended("# no line break", utf16("CLOUDFLARE_ENV=qa\r\n")), "line 1 is not UTF-8"],
  [appended(utf16("\uFEFFA=1\r\n"), "CLOUDFLARE_ENV=qa\n"), "line 2 is not UTF-8"],
  [appended(utf16("\uFEFFA=1\r\n"), "CLOUDFLARE_ENV=qa\r\n"), "line 2 is not UTF-8"],
  [Buffer.from("A=1\nPASSWORD=café", "latin1"), "line 2 is not UTF-8"],
  ["A=1\nset CLOUDFLARE_ENV=qa", "line 2 does not set CLOUDFLARE_ENV; write CLOUDFLARE_ENV=VALUE"],
  ['$env:CLOUDFLARE_ENV = "qa"', "line 1 does not set CLOUDFLARE_ENV"],
  ['"CLOUDFLARE_ENV=qa"', "line 1 does not set CLOUDFLARE_ENV"],
  ["CLOUDFLARE_ENV qa", "line 1 does not set CLOUDFLARE_ENV"],
  ["cloudflare_env=qa", "line 1 does not set CLOUDFLARE_ENV"],
  ["A=1CLOUDFLARE_ENV=qa", "line 1 does not set CLOUDFLARE_ENV"],
  ["set AWS_PROFILE=qa", "line 1 does not set AWS_PROFILE"],
  ["A=".padEnd(2 ** 20 + 1, "a"), "it is over 1 MiB"],
  ["\n".repeat(100_000), "it has over 5000 lines"],
])("refuses a file that would lose a setting (%#)", async (content, problem) => {
  await expect(read(scratch({ ".env.local": content }))).rejects.toThrow(
    `Cannot use .env.local: ${problem}`,
  );
});

it("leaves alone the lines that are the app's own", async () => {
  const lines = [
    "# set CLOUDFLARE_ENV=qa",
    "[section]",
    "set OTHER=1",
    'BUILD="CLOUDFLARE_ENV=qa vite build"',
    "WEB_CLOUDFLARE_ENV=qa # or CLOUDFLARE_ENV=qa",
    'HELP="first',
    "こんにちは",
    'set AWS_PROFILE first"',
  ];
  expect(Object.keys(await read(scratch({ ".env": lines.join("\n") })))).toEqual([
    "BUILD",
    "WEB_CLOUDFLARE_ENV",
    "HELP",
  ]);
});

it.each([
  [
    "double each other",
    ["V0=ab", ...Array.from({ length: 40 }, (_, n) => `V${n + 1}=$V${n}$V${n}`)],
  ],
  ["never end", ["B=\\$B", "A=x$B"]],
])("refuses variables that %s", async (_, lines) => {
  await expect(read(scratch({ ".env": lines.join("\n") }))).rejects.toThrow(
    "refer to each other without end, or expand to over 1 MiB",
  );
});

const site = (root: string) => ({
  r2_buckets: [{ binding: "BUCKET", bucket_name: "b" }],
  vars: { R2_SERVE_CONFIG: { root } },
});
const wrangler = JSON.stringify({ ...site("live/"), env: { staging: site("trial/") } });

it.each([
  [[], {}, "Environment: staging (from CLOUDFLARE_ENV in .env)\n", "trial/a"],
  [
    ["--env", "staging"],
    { CLOUDFLARE_ENV: "other" },
    "Environment: staging (from --env)\n",
    "trial/a",
  ],
  [["--env="], {}, "", "live/a"],
])("gives any command the environment: %j %j", async (flags, env, stderr, key) => {
  const cwd = scratch({ "wrangler.json": wrangler, ".env": "CLOUDFLARE_ENV=staging" });
  expect(await cli.run(["explain", "/a", ...flags], { cwd, env })).toEqual({
    status: 0,
    stderr,
    stdout: expect.stringContaining(key),
  });
});

it("leaves --env of hash-password its meaning, and finds that variable in .env", async () => {
  const cwd = scratch({ ".env.local": "PASSWORD=correct horse" });
  // As a Python project has.
  mkdirSync(join(cwd, ".env"));
  const result = await cli.run(["hash-password", "--env", "PASSWORD", "--iterations", "1"], {
    cwd,
  });
  expect(result).toEqual({ status: 0, stderr: "", stdout: expect.stringContaining("pbkdf2") });
});
