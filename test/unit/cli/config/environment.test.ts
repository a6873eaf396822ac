import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { afterAll, afterEach, expect, it, vi } from "vitest";
import { envFilesIn, readEnvFiles } from "../../../../src/cli/config/environment.ts";
import { installCli } from "../../../support/publishing.ts";
import { scratch } from "../scratch.ts";

const cli = await installCli();
afterAll(cli.remove);
afterEach(() => vi.unstubAllEnvs());

it("reads Wrangler's four files in its order, and lets the shell win", () => {
  vi.stubEnv("T_SHELL", "shell");
  vi.stubEnv("T_EMPTY", "");
  const folder = scratch({
    ".env": "T_A=1\nT_B=1\nT_C=1\nT_D=1\nT_SHELL=1\nT_EMPTY=1",
    ".env.local": "T_B=2\nT_C=2\nT_D=2",
    ".env.staging": "T_C=3\nT_D=3",
    ".env.staging.local": "T_D=4\nT_ALL=${T_C}-$T_SHELL-${T_UNSET:-default}-\\$T_A",
  });
  const common = { T_A: "1", T_B: "2", T_SHELL: "shell", T_EMPTY: "1" };
  expect(readEnvFiles(envFilesIn(folder))).toEqual({ ...common, T_C: "2", T_D: "2" });
  expect(readEnvFiles(envFilesIn(folder, "staging"))).toEqual({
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
])("reads %j", (content) => {
  expect(readEnvFiles(envFilesIn(scratch({ ".env": content })))).toEqual({ T_A: "b" });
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
