// What each package manager must be told before it fetches this package from git, or runs the install
// scripts that Wrangler needs. A setting that the user has made stays as it is.
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describeCause } from "../../support/errors.ts";
import { isGarbled } from "../../support/text.ts";
import { packageJson } from "../paths.ts";
import { withEntries } from "./package-json.ts";
import {
  type ManagerName,
  type PackageManager,
  parseYaml,
  PNPM_SETTINGS,
  textOf,
  valueAt,
  YARN_SETTINGS,
} from "./package-manager.ts";

export interface InstallNeeds {
  /** Where the manager gets this package. */
  readonly address: string | undefined;
  /** Whether the project installs the package "node", which holds no Node until its script has run. */
  readonly hasOwnNode: boolean;
  /** Whether `init` makes the root's package.json too. */
  readonly isNewRoot: boolean;
}

/** Gives a file's text with the setting. Throws if it cannot be added safely. No file is "". */
type Edit = (text: string) => string;

/** By the name of a file in the root. */
type Edits = Readonly<Record<string, Edit | false>>;

const GIT_HOSTS: Readonly<Record<string, string>> = {
  github: "github.com",
  gitlab: "gitlab.com",
  bitbucket: "bitbucket.org",
};

/** The URL that git clones, if the address is a repository's. npm shortens one to "github:a/b". */
function repositoryUrl(address = ""): string | undefined {
  const [, scheme = "", rest] = /^([\w+]+):([^#]*?)(?:#|$)/.exec(address) ?? [];
  if (scheme in GIT_HOSTS) return `https://${GIT_HOSTS[scheme]}/${rest?.replace(/\.git$/, "")}.git`;
  return /^git\b/.test(scheme) ? `${scheme.replace("git+", "")}:${rest}` : undefined;
}

/** Adds lines at the end, with the file's own line breaks. */
function withLines(text: string, lines: ReadonlyArray<string>): string {
  const lineBreak = text.includes("\r\n") ? "\r\n" : "\n";
  const start = lines.length === 0 || /(?:^|\n)$/.test(text) ? text : text + lineBreak;
  return start + lines.map((line) => line + lineBreak).join("");
}

/** Adds lines at the top of a YAML mapping or list. Only text is inserted, so that comments stay. */
function withYamlLines(text: string, key: string, lines: ReadonlyArray<string>): string {
  if (lines.length === 0) return text;
  // The key's line, any comments below it, and the indentation of its first entry.
  const head = new RegExp(
    `^\uFEFF?${key}:[ \\t]*(?:#.*)?(\\r?\\n)(?:[ \\t]*(?:#.*)?\\r?\\n)*( +|(?=- ))`,
    "m",
  );
  const edited = head.test(text)
    ? text.replace(
        head,
        (found, lineBreak, indent) =>
          found + lines.map((line) => line + lineBreak + indent).join(""),
      )
    : withLines(text, [`${key}:`, ...lines.map((line) => `  ${line}`)]);
  // A key that is written on one line, as in "key: [a]", is now there twice, which does not parse.
  if (parseYaml(edited) === undefined) throw new Error("its YAML cannot be extended safely");
  return edited;
}

const scriptedPackages = ({ hasOwnNode }: InstallNeeds): Array<string> =>
  hasOwnNode ? ["esbuild", "node", "workerd"] : ["esbuild", "workerd"];

function npmEdits(needs: InstallNeeds, root: string): Edits {
  const { address = "" } = needs;
  const isFromGit = repositoryUrl(address) !== undefined;
  // From git, this package builds itself. A branch or a tag in its URL would match nothing here.
  const allowed = [...scriptedPackages(needs), ...(isFromGit ? [address.replace(/#.*/, "")] : [])];
  const setting = isFromGit ? "allow-git" : /^https?:/.test(address) && "allow-remote";
  // Such an app is allowed to use git already, and before npm 12, "root" would allow it less.
  const usesGit = isFromGit && /"resolved": "git\b/.test(textOf(join(root, "package-lock.json")));
  return {
    "package.json": (text) =>
      withEntries(text || "{}", {
        allowScripts: Object.fromEntries(allowed.map((name) => [name, true])),
      }),
    ".npmrc":
      setting &&
      !usesGit &&
      ((text) =>
        withLines(
          text,
          new RegExp(`^\\s*${setting}\\s*=`, "m").test(text) ? [] : [`${setting}=root`],
        )),
  };
}

function pnpmEdits(needs: InstallNeeds): Edits {
  const url = repositoryUrl(needs.address);
  const allowed = [...(url ? [`${packageJson.name}@git+${url}`] : []), ...scriptedPackages(needs)];
  return {
    [PNPM_SETTINGS]: (text) => {
      const decided = valueAt(parseYaml(text), "allowBuilds");
      const missing = allowed.filter((name) => valueAt(decided, name) === undefined);
      const lines = missing.map((name) => `${JSON.stringify(name)}: true`);
      // pnpm 9 refuses this file unless it lists packages.
      return withYamlLines(text || 'packages: ["."]\n', "allowBuilds", lines);
    },
  };
}

/** The first version of Yarn's lock file whose Yarn knows "approvedGitRepositories". Others refuse it. */
const APPROVING_LOCK_FILE = 9;

function yarnEdits({ address, isNewRoot }: InstallNeeds, root: string): Edits {
  const url = repositoryUrl(address);
  const lockFile = textOf(join(root, "yarn.lock"));
  const version = Number(/^__metadata:\s+version: (\d+)/m.exec(lockFile)?.[1]);
  const mustApprove = url !== undefined && (lockFile === "" || version >= APPROVING_LOCK_FILE);
  return {
    // Without a lock file of its own, Yarn takes the project for a part of any project above it.
    "yarn.lock": isNewRoot && ((text) => text),
    ".gitignore":
      isNewRoot &&
      ((text) => withLines(text, text.includes(".yarn/") ? [] : [".yarn/install-state.gz"])),
    [YARN_SETTINGS]:
      (isNewRoot || mustApprove) &&
      ((text) => {
        // An editor looks for the schemas and the types in node_modules.
        const start = text === "" && isNewRoot ? "nodeLinker: node-modules\n" : text;
        const approved = [valueAt(parseYaml(text), "approvedGitRepositories")].flat();
        const lines = mustApprove && !approved.includes(url) ? [`- ${JSON.stringify(url)}`] : [];
        return withYamlLines(start, "approvedGitRepositories", lines);
      }),
  };
}

const editsFor: Record<ManagerName, (needs: InstallNeeds, root: string) => Edits> = {
  npm: npmEdits,
  pnpm: pnpmEdits,
  yarn: yarnEdits,
  bun: () => ({}),
};

export interface InstallSettings {
  /** The new text of each file that changes, by its absolute path. */
  readonly files: ReadonlyMap<string, string>;
  /** What the user must add by hand. */
  readonly notes: ReadonlyArray<string>;
}

/** `planned` gives the text of a file that `init` is about to write, by its absolute path. */
export function installSettings(
  { name, root }: PackageManager,
  needs: InstallNeeds,
  planned: (path: string) => string | undefined,
): InstallSettings {
  const files = new Map<string, string>();
  const notes: Array<string> = [];
  for (const [file, edit] of Object.entries(editsFor[name](needs, root))) {
    if (!edit) continue;
    const path = join(root, file);
    const before = planned(path) ?? (existsSync(path) ? readFileSync(path, "utf8") : undefined);
    try {
      if (isGarbled(before ?? "")) throw new Error("it is not UTF-8");
      const after = edit(before ?? "");
      if (after !== before) files.set(path, after);
    } catch (cause) {
      const wanted = edit("")
        .replace(/^packages:.*\n/, "")
        .trimEnd();
      notes.push(
        `Before you install, add this to ${path}, since ${describeCause(cause)}:\n${wanted}`,
      );
    }
  }
  return { files, notes };
}
