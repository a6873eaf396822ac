// Finds which package manager installs a project, and the folder whose settings it reads.
import { existsSync, readFileSync } from "node:fs";
import { dirname, join, relative, sep } from "node:path";
import * as Result from "effect/Result";
import * as Predicate from "effect/Predicate";
import * as Yaml from "effect/encoding/Yaml";
import globToRegExp from "glob-to-regexp";
import { decodeText, parseJson } from "../../support/text.ts";

export const MANAGER_NAMES = ["npm", "pnpm", "yarn", "bun"] as const;

export type ManagerName = (typeof MANAGER_NAMES)[number];

export interface PackageManager {
  readonly name: ManagerName;
  /** The root of the workspace that the project belongs to, or else the project itself. */
  readonly root: string;
}

export const PNPM_SETTINGS = "pnpm-workspace.yaml";
export const YARN_SETTINGS = ".yarnrc.yml";

/** The files that give a manager away, the surest first. */
const SIGNS: ReadonlyArray<readonly [file: string, ManagerName]> = [
  ["pnpm-lock.yaml", "pnpm"],
  ["yarn.lock", "yarn"],
  ["bun.lock", "bun"],
  ["bun.lockb", "bun"],
  ["package-lock.json", "npm"],
  [PNPM_SETTINGS, "pnpm"],
  [YARN_SETTINGS, "yarn"],
];

/** Empty if there is no such file. */
export const textOf = (path: string): string =>
  existsSync(path) ? decodeText(readFileSync(path)) : "";

/** Undefined if the text is not YAML. */
export const parseYaml = (text: string): unknown => Result.getOrUndefined(Yaml.parse(text));

/** What lies under these keys of a parsed file, if anything. */
export const valueAt = (parsed: unknown, ...keys: ReadonlyArray<string>): unknown =>
  keys.reduce((value, key) => (Predicate.isObject(value) ? value[key] : undefined), parsed);

export const packageJsonIn = (folder: string): unknown =>
  parseJson(textOf(join(folder, "package.json")));

/** The globs that name a workspace's packages. */
function memberGlobs(folder: string): Array<string> {
  const workspaces = valueAt(packageJsonIn(folder), "workspaces");
  const path = join(folder, PNPM_SETTINGS);
  const settings = parseYaml(textOf(path));
  if (settings === undefined) throw new Error(`${path} is not valid YAML`);
  const lists = [valueAt(settings, "packages"), workspaces, valueAt(workspaces, "packages")];
  return lists.find(Array.isArray)?.map(String) ?? [];
}

function isMemberOf(folder: string, project: string): boolean {
  const path = relative(folder, project).replaceAll(sep, "/");
  const matches = (glob: string): boolean =>
    globToRegExp(glob.replace(/^!?(?:\.\/)?|\/$/g, ""), { extended: true, globstar: true }).test(
      path,
    );
  const matching = memberGlobs(folder).filter(matches);
  return matching.length > 0 && !matching.some((glob) => glob.startsWith("!"));
}

function workspaceRoot(project: string): string | undefined {
  for (let folder = project; folder !== dirname(folder);) {
    folder = dirname(folder);
    if (isMemberOf(folder, project)) return folder;
  }
  return undefined;
}

/** The name in "pnpm@12.0.0", or in a user agent such as "pnpm/12.0.0 linux x64". */
const nameIn = (text: unknown): ManagerName | undefined =>
  MANAGER_NAMES.find((name) => name === String(text).split(/[@/]/, 1)[0]);

/** `userAgent` names the manager that runs this command, which decides if no file does. */
export function findPackageManager(project: string, userAgent?: string): PackageManager {
  const root = workspaceRoot(project) ?? project;
  const packageJson = packageJsonIn(root);
  const name =
    nameIn(valueAt(packageJson, "packageManager")) ??
    nameIn(valueAt(packageJson, "devEngines", "packageManager", "name")) ??
    SIGNS.find(([file]) => existsSync(join(root, file)))?.[1] ??
    nameIn(userAgent) ??
    "npm";
  return { name, root };
}
