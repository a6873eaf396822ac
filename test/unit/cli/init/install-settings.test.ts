import { join, relative } from "node:path";
import { describe, expect, it } from "vitest";
import { installSettings } from "../../../../src/cli/init/install-settings.ts";
import { findPackageManager } from "../../../../src/cli/init/package-manager.ts";
import { scratch, writeFiles } from "../scratch.ts";

const workspaces = (value: unknown) => ({ "package.json": JSON.stringify({ workspaces: value }) });
const pnpmWorkspace = (globs: string) => ({ "pnpm-workspace.yaml": `packages: ${globs}` });

it.each([
  [pnpmWorkspace("\n  - apps/*"), "pnpm", ""],
  [pnpmWorkspace("['./**/']"), "pnpm", ""],
  [{ ...workspaces(["apps/*"]), "yarn.lock": "" }, "yarn", ""],
  [{ ...workspaces({ packages: ["apps/{web,api}"] }), "bun.lock": "" }, "bun", ""],
  [workspaces(["apps/web"]), "npm", ""],
  [{ "package.json": '{"workspaces":["apps/*"],"packageManager":"yarn@4.19.0"}' }, "yarn", ""],
  [pnpmWorkspace("[libs/*]"), "npm", "apps/web"],
  [pnpmWorkspace("[apps/*, '!apps/web']"), "npm", "apps/web"],
  [{ "yarn.lock": "" }, "npm", "apps/web"],
  [{ "apps/web/pnpm-lock.yaml": "" }, "pnpm", "apps/web"],
])("finds the manager of apps/web in %j", (files, name, root) => {
  const top = scratch(files);
  expect(findPackageManager(join(top, "apps/web"))).toEqual({ name, root: join(top, root) });
});

it("does not guess at a workspace whose file it cannot read", () => {
  const project = join(scratch(pnpmWorkspace("[apps/*")), "apps/web");
  expect(() => findPackageManager(project)).toThrow("pnpm-workspace.yaml is not valid YAML");
});

it("takes the manager that runs it, unless a file names another", () => {
  const nameIn = (files = {}) => findPackageManager(scratch(files), "pnpm/12.0.0 npm/? linux").name;
  expect([nameIn(), nameIn({ "package-lock.json": "{}" })]).toEqual(["pnpm", "npm"]);
});

/** What `init` would write among these files. A second run must add nothing. */
function settingsFor(name, address: string, before = {}, more = {}) {
  const root = scratch(before);
  const needs = { address, hasOwnNode: false, isNewRoot: false, ...more };
  const settings = () => installSettings({ name, root }, needs, () => undefined);
  const { files, notes } = settings();
  const written = Object.fromEntries(
    [...files].map(([path, text]) => [relative(root, path), text]),
  );
  writeFiles(root, written);
  expect(settings().files).toEqual(new Map());
  return notes.length > 0 ? { ...written, notes } : written;
}

describe("npm", () => {
  it.each([
    ["git+https://a.test/b.git", ["git+https://a.test/b.git"], "allow-git=root\n"],
    ["git+ssh://git@a.test/b.git#main", ["git+ssh://git@a.test/b.git"], "allow-git=root\n"],
    ["github:a/b#v1", ["github:a/b"], "allow-git=root\n"],
    ["https://a.test/b.tgz", [], "allow-remote=root\n"],
    ["file:../a.tgz", [], undefined],
    ["^0.1.0", [], undefined],
  ])("allows what %s needs, and no more", (address, own, npmrc) => {
    const files = settingsFor("npm", address);
    const { allowScripts } = JSON.parse(files["package.json"]);
    expect([Object.keys(allowScripts), files[".npmrc"]]).toEqual([
      ["esbuild", ...own, "workerd"],
      npmrc,
    ]);
  });

  it.each([
    [{ ".npmrc": "a=1\r\nb=2" }, "a=1\r\nb=2\r\nallow-git=root\r\n"],
    [{ ".npmrc": "allow-git = all" }, undefined],
    [{ "package-lock.json": '{ "resolved": "git+ssh://a.test/c.git" }' }, undefined],
  ])("keeps what %j allows", (before, npmrc) => {
    expect(settingsFor("npm", "github:a/b", before)[".npmrc"]).toBe(npmrc);
  });
});

describe("pnpm", () => {
  const own = '"effect-r2-serve@git+https://github.com/a/b.git": true';

  it.each([
    ["", `packages: ["."]\nallowBuilds:\n  ${own}\n  "esbuild": true\n  "workerd": true\n`],
    [
      "allowBuilds: # Ours\r\n  # Why\r\n    esbuild: false\r\n    workerd: true\r\na: 1",
      `allowBuilds: # Ours\r\n  # Why\r\n    ${own}\r\n    esbuild: false\r\n    workerd: true\r\na: 1`,
    ],
  ])("extends %j, and writes nothing for npm", (before, after) => {
    const files = settingsFor("pnpm", "github:a/b#v1", { "pnpm-workspace.yaml": before });
    expect(files).toEqual({ "pnpm-workspace.yaml": after });
  });

  it.each(["allowBuilds: { a: true }", "a: [", Buffer.from("\uFEFFa: 1", "utf16le")])(
    "prints the lines that it cannot add to %j",
    (text) => {
      expect(settingsFor("pnpm", "github:a/b", { "pnpm-workspace.yaml": text })).toEqual({
        notes: [expect.stringContaining(`:\nallowBuilds:\n  ${own}\n`)],
      });
    },
  );
});

describe("Yarn", () => {
  const lock = (version: number) => ({ "yarn.lock": `__metadata:\n  version: ${version}\n` });

  it("makes a new project a root of its own", () => {
    expect(settingsFor("yarn", "git+ssh://git@a.test/b.git", {}, { isNewRoot: true })).toEqual({
      "yarn.lock": "",
      ".gitignore": ".yarn/install-state.gz\n",
      ".yarnrc.yml":
        'nodeLinker: node-modules\napprovedGitRepositories:\n  - "ssh://git@a.test/b.git"\n',
    });
  });

  it("adds to the approved repositories", () => {
    const before = { ...lock(10), ".yarnrc.yml": "approvedGitRepositories:\n- other\n" };
    expect(settingsFor("yarn", "github:a/b", before)).toEqual({
      ".yarnrc.yml": 'approvedGitRepositories:\n- "https://github.com/a/b.git"\n- other\n',
    });
  });

  it.each([lock(8), { "yarn.lock": "# yarn lockfile v1" }])(
    "gives an older Yarn no setting that it would refuse",
    (before) => expect(settingsFor("yarn", "github:a/b", before)).toEqual({}),
  );
});
