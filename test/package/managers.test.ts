// The folder guide's first command, and then the steps that `init` prints, with each package manager.
import { spawn } from "node:child_process";
import * as fs from "node:fs";
import { createServer } from "node:net";
import { delimiter, dirname, join } from "node:path";
import { afterAll, beforeAll, expect, it } from "vitest";
import {
  checkout,
  cleanUp,
  env,
  pack,
  repository,
  run,
  runWith,
  scratch,
  startAccount,
  startDev,
  tarball,
  write,
} from "./packed.ts";

const MANAGERS = {
  "npm 10": "npm@10",
  "npm 11": "npm@11",
  "npm 12": "npm@12",
  pnpm: "pnpm@12",
  yarn: "@yarnpkg/cli-dist@4",
};

/** From git, each install builds this package again, so the others run only with ALL_MANAGERS=1. */
const QUICK = ["npm 12 from git", "pnpm from the tarball", "yarn from the tarball"];

const cases = Object.keys(MANAGERS)
  .flatMap((manager) => ["the tarball", "git"].map((source) => [manager, source]))
  .filter(
    ([manager, source]) => process.env.ALL_MANAGERS || QUICK.includes(`${manager} from ${source}`),
  );

/** Yarn takes no file: URL for a repository, so git serves it on loopback. */
const gitServer = createServer({ pauseOnConnect: true }, (socket) => {
  const args = ["daemon", "--inetd", "--export-all", `--base-path=${dirname(repository)}`];
  spawn("git", args, { stdio: [socket, socket, "ignore"] }).on("close", () => socket.destroy());
});

beforeAll(async () => {
  await pack();
  await new Promise((resolve) => gitServer.listen(0, "127.0.0.1", resolve));
});
afterAll(async () => {
  gitServer.close();
  await cleanUp();
});

/** Installs a manager, and gives the variables with which a user of it runs commands. */
async function shellWith(manager: string) {
  const folder = join(scratch, "managers", manager.replace(" ", ""));
  write(folder, { "package.json": { allowScripts: { pnpm: true } } });
  await run(folder, "npm", "install", MANAGERS[manager]);
  // npm 12 needs a newer Node than the machine may have, and Yarn cannot install one for Wrangler.
  const node = ["npm 12", "yarn"].includes(manager) ? [dirname(process.execPath)] : [];
  const PATH = [join(folder, "node_modules/.bin"), ...node, env.PATH].join(delimiter);
  // In CI, pnpm and Yarn refuse to write a lock file.
  return { PATH, CI: undefined };
}

it.each(cases)("follows the folder guide with %s from %s", async (manager, source) => {
  const shell = await shellWith(manager);
  const parent = fs.mkdtempSync(join(scratch, "guide-"));
  const project = join(parent, "my-files");
  const address =
    source === "git" ? `git://127.0.0.1:${gitServer.address().port}/repository` : `file:${tarball}`;
  const guide = fs.readFileSync(join(checkout, "docs/guides/folder.md"), "utf8");
  const first = /^npx .*/m
    .exec(guide)![0]
    .replace(/git\+https:\S+/, address)
    .split(" ");
  const flags = manager.startsWith("npm") ? [] : ["--package-manager", manager];
  // The stand-in for the account has one bucket, "files".
  const printed = await runWith(
    { ...shell, npm_config_yes: "true" },
    parent,
    ...first,
    ...flags,
    "--name",
    "files",
  );

  const steps = printed
    .match(/(?<=^ {2})(?:p?npm|yarn)(?: \S+)+/gm)!
    .map((step) => step.split(" "));
  expect(steps.map((step) => step.at(-1))).toEqual(["install", "dev", "setup", "deploy"]);
  const [install, dev, setup, deploy] = steps;
  await runWith(shell, project, ...install);

  const local = await startDev(project, [...dev, ...(dev[0] === "npm" ? ["--"] : [])], shell);
  expect((await local.get("/hello.txt")).text).toContain("Hello");

  const { live, signedIn } = await startAccount(project, {}, shell);
  await signedIn(...setup);
  await signedIn(...deploy);
  expect((await live.get("/hello.txt")).text).toContain("Hello");
});
