import { execFile } from "node:child_process";
import { mkdir, mkdtemp, readdir, readFile, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { dirname, join, relative } from "node:path";
import type { TestContext } from "vitest";
import { findOnPath } from "../support/chromium.ts";

export type Tree = Record<string, string | Uint8Array>;

// Another Python may come first on PATH, without Debian's packages.
const DEBIAN_PYTHON = "/usr/bin/python3";
const FSSPEC_FIND =
  "import fsspec, json, sys; print(json.dumps(fsspec.filesystem('http').find(sys.argv[1])))";

/** Mirrors a folder that is two levels down into "copy". */
export const WGET_MIRROR = [
  "--recursive",
  "--level=inf",
  "--no-parent",
  "--no-host-directories",
  "--cut-dirs=2",
  "--reject=index.html*",
  "--directory-prefix=copy",
];

/** A missing client fails the run in CI, and skips the test elsewhere. */
export function missing({ skip }: TestContext, message: string) {
  if (process.env.CI) throw new Error(message);
  // The default reporter does not show why a test was skipped.
  console.warn(`Skipped: ${message}`);
  skip(message);
}

/**
 * A folder that lasts for one test and is the HOME and working directory of the programs it runs.
 * They inherit only PATH, so no proxy, package index or credentials of this machine reach them.
 */
export async function scratchFor(context: TestContext, ...programs: string[]) {
  const absent = programs.filter((name) => !findOnPath(name));
  if (absent.length > 0) missing(context, `Not on PATH: ${absent.join(", ")}`);
  const home = await mkdtemp(join(tmpdir(), "r2-serve-client-"));
  context.onTestFinished(() => rm(home, { recursive: true, force: true }));
  const env: Record<string, string> = {
    PATH: process.env.PATH!,
    HOME: home,
    TMPDIR: home,
    LC_ALL: "C.UTF-8",
    SYSTEM_WGETRC: "/dev/null",
    PIP_CONFIG_FILE: "/dev/null",
    GIT_CONFIG_NOSYSTEM: "1",
    GIT_TERMINAL_PROMPT: "0",
  };

  const attempt = (program: string, ...args: string[]) =>
    new Promise<{ code: number | string; stdout: string; stderr: string }>((resolve) => {
      const options = { cwd: home, env, signal: context.signal, maxBuffer: 2 ** 26 };
      execFile(program, args, options, (error, stdout, stderr) =>
        resolve({ code: error ? (error.code ?? String(error.signal)) : 0, stdout, stderr }),
      ).stdin!.end();
    });

  /** Like `attempt`, but the program has to succeed. */
  async function run(program: string, ...args: string[]) {
    const { code, stdout, stderr } = await attempt(program, ...args);
    if (code !== 0) throw new Error(`${program} ended with ${code}:\n${stdout}${stderr}`);
    return { stdout, stderr };
  }

  return {
    home,
    env,
    attempt,
    run,
    /** The paths that fsspec finds below a URL, decoded. */
    async findWithFsspec(url: string) {
      if ((await attempt(DEBIAN_PYTHON, "-c", "import fsspec.implementations.http")).code !== 0) {
        missing(context, `${DEBIAN_PYTHON} lacks fsspec, aiohttp or requests`);
      }
      const { stdout } = await run(DEBIAN_PYTHON, "-c", FSSPEC_FIND, url);
      const found: string[] = JSON.parse(stdout);
      return found.map((each) => decodeURIComponent(each.replace(url, ""))).toSorted();
    },
    read: (path: string) => readFile(join(home, path)),
    async write(tree: Tree) {
      for (const [path, body] of Object.entries(tree)) {
        await mkdir(dirname(join(home, path)), { recursive: true });
        await writeFile(join(home, path), body);
      }
    },
    /** Every file below a folder, by its path from there. */
    async readTree(folder: string) {
      const root = join(home, folder);
      const tree: Record<string, Buffer> = {};
      for (const entry of await readdir(root, { recursive: true, withFileTypes: true })) {
        const file = join(entry.parentPath, entry.name);
        if (entry.isFile()) tree[relative(root, file)] = await readFile(file);
      }
      return tree;
    },
  };
}

export const below = <Body>(prefix: string, tree: Record<string, Body>) =>
  Object.fromEntries(Object.entries(tree).map(([path, body]) => [prefix + path, body]));
