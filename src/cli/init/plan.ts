// Decides what `init` writes, for a new project or for an app that exists. Nothing here writes.
import { existsSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { join, relative, resolve } from "node:path";
import * as Effect from "effect/Effect";
import type { Dialect } from "../../domain/config/topics/site-files.ts";
import { findProjectFile } from "../../publish/source/project-file.ts";
import { CONFIG_FILE, STOCK_WORKER } from "../config/stock-worker.ts";
import { findWranglerFile, SECOND_WRANGLER_FILE } from "../config/wrangler-project.ts";
import { attempt, fail, type Failure } from "../failure.ts";
import { vercelRulesNotice } from "../rules/host-advice.ts";
import { findAppBuild } from "./app-build.ts";
import { installSettings } from "./install-settings.ts";
import { type AppPackage, readAppPackage, withEntries } from "./package-json.ts";
import type { PackageManager } from "./package-manager.ts";
import {
  APP_WORKER,
  deployTools,
  installsNode,
  projectFiles,
  type ProjectOptions,
  serverPackages,
  siteConfig,
  wranglerConfig,
} from "./project-files.ts";

export interface InitPlan {
  readonly options: ProjectOptions;
  /** Whether the folder has a package.json of its own, and so gets no scripts from `init`. */
  readonly isInApp: boolean;
  /** Whether the user must still say where npm gets this package. */
  readonly lacksAddress: boolean;
  /** Files that must not exist yet, by their paths in the project. */
  readonly newFiles: Readonly<Record<string, string>>;
  /** The app's or the workspace's own files, with what `init` has added to them. */
  readonly extendedFiles: Readonly<Record<string, string | Uint8Array>>;
  readonly notes: ReadonlyArray<string>;
}

/** The config of Cloudflare's `cf` tool and its Vite plugin. */
const CF_CONFIG = "cloudflare.config.ts";

/** The file that describes a Worker that the folder has already. */
export const findWorkerConfig = (folder: string): string | undefined =>
  findWranglerFile(folder) ?? (existsSync(join(folder, CF_CONFIG)) ? CF_CONFIG : undefined);

/** Whose meaning the site's `_headers` and `_redirects` have. `folders` may hold those files. */
function siteFilesOf(output: string, folders: ReadonlyArray<string>): Dialect | undefined {
  if (findProjectFile(output, "netlify.toml")) return "netlify";
  const paths = folders.flatMap((folder) => [join(folder, "_headers"), join(folder, "_redirects")]);
  return paths.some(existsSync) ? "cloudflare" : undefined;
}

function hostNotes(output: string, siteFiles: Dialect | undefined): Array<string> {
  const notes = [
    siteFiles === "netlify" && "netlify.toml, _headers and _redirects apply as on Netlify.",
    siteFiles === "cloudflare" &&
      '_headers and _redirects apply as on Cloudflare Pages. If they were written for Netlify, set "siteFiles" to "netlify".',
    vercelRulesNotice(output),
  ];
  return notes.flatMap((note) => note || []);
}

/** Adds what the package manager needs, in the project or in the root of its workspace. */
export function withInstallSettings(
  plan: InitPlan,
  project: string,
  manager: PackageManager,
): InitPlan {
  const [newFiles, extendedFiles] = [{ ...plan.newFiles }, { ...plan.extendedFiles }];
  const { files, notes } = installSettings(
    manager,
    {
      address: plan.options.address,
      hasOwnNode: installsNode(plan.options),
      isNewRoot: !plan.isInApp && manager.root === project,
    },
    (path) => ({ ...newFiles, ...extendedFiles })[relative(project, path)]?.toString(),
  );
  for (const [path, text] of files) {
    const name = relative(project, path);
    (name in newFiles || !existsSync(path) ? newFiles : extendedFiles)[name] = text;
  }
  return { ...plan, newFiles, extendedFiles, notes: [...plan.notes, ...notes] };
}

export function planProject(project: string, name: string, given: ProjectOptions): InitPlan {
  const output = given.folder === undefined ? undefined : resolve(project, given.folder);
  const siteFiles = output === undefined ? undefined : siteFilesOf(output, [output]);
  const options = { ...given, siteFiles };
  return {
    options,
    isInApp: false,
    lacksAddress: given.address === undefined,
    newFiles: projectFiles(name, options),
    extendedFiles: {},
    notes: output === undefined ? [] : hostNotes(output, siteFiles),
  };
}

/** Not `.env`, which many apps commit on purpose. The token goes in `.env.local`. */
const IGNORED = ["node_modules/", ".wrangler/", ".dev.vars*", ".env.local"];

/** The bytes of a .gitignore with the lines that it lacks. Its encoding does not matter. */
function withIgnored(bytes: Buffer): Buffer {
  const text = bytes.toString();
  const withoutSlashes = (line: string): string => line.trim().replace(/^\/|\/$/g, "");
  const present = new Set(text.split("\n").map(withoutSlashes));
  const missing = IGNORED.filter((line) => !present.has(withoutSlashes(line)));
  if (missing.length === 0) return bytes;
  const lines = text === "" || text.endsWith("\n") ? missing : ["", ...missing];
  const lineBreak = text.includes("\r\n") ? "\r\n" : "\n";
  return Buffer.concat([bytes, Buffer.from(lines.join(lineBreak) + lineBreak)]);
}

function withTools({ text, dependencies }: AppPackage, options: ProjectOptions): string {
  const wanted = Object.entries({ ...serverPackages(options), ...deployTools(options) });
  return withEntries(text, {
    devDependencies: Object.fromEntries(wanted.filter(([name]) => !(name in dependencies))),
  });
}

const withBuild = Effect.fnUntraced(function* (
  app: string,
  appPackage: AppPackage,
  given: ProjectOptions,
): Effect.fn.Return<Pick<InitPlan, "options" | "notes">, Failure> {
  const build = yield* attempt("tell which folder the app is built into", async () =>
    findAppBuild(app, appPackage, given.folder),
  );
  const output = resolve(app, build.folder);
  const copied = join(app, build.framework?.copied ?? "public");
  const siteFiles = siteFilesOf(output, [output, copied]);
  return {
    options: { ...given, releases: true, folder: build.folder, build, siteFiles },
    notes: [...build.notes, ...hostNotes(output, siteFiles)],
  };
});

export const planApp = Effect.fnUntraced(function* (
  app: string,
  name: string,
  given: ProjectOptions,
): Effect.fn.Return<InitPlan, Failure> {
  const appPackage = yield* attempt("read package.json", () =>
    readAppPackage(join(app, "package.json")),
  );
  const { dependencies } = appPackage;
  if (/^[\^~=v\s]*[0-3](?:\.|$)/.test(String(dependencies.effect))) {
    return yield* fail(
      'Nothing was written: the app uses an Effect before version 4, which this package needs. Give the site a project of its own, as in "init site --folder ../dist".',
    );
  }
  const { options, notes } = given.bucket
    ? { options: given, notes: [] }
    : yield* withBuild(app, appPackage, given);
  const ignoreFile = join(app, ".gitignore");
  const ignored = existsSync(ignoreFile)
    ? yield* attempt("read .gitignore", () => readFile(ignoreFile))
    : Buffer.alloc(0);
  const otherWrangler = findWorkerConfig(app);
  const wranglerFile = otherWrangler ? SECOND_WRANGLER_FILE : "wrangler.jsonc";
  const wranglerNote = `${otherWrangler} stays as it is. The commands of effect-r2-serve use ${wranglerFile}; give Wrangler "--config ${wranglerFile}" for this site.`;
  const cfNote = `Wrangler does not deploy from a folder that has .cloudflare/output. If your build makes that, give the site a project of its own, with "init site --folder ../${options.folder}".`;
  return {
    options,
    isInApp: true,
    lacksAddress: given.address === undefined && !("effect-r2-serve" in dependencies),
    newFiles: {
      [CONFIG_FILE]: siteConfig(options),
      [wranglerFile]: wranglerConfig(name, APP_WORKER, options),
      [APP_WORKER]: STOCK_WORKER,
    },
    extendedFiles: {
      "package.json": withTools(appPackage, options),
      ".gitignore": withIgnored(ignored),
    },
    notes: [
      ...notes,
      ...(otherWrangler ? [wranglerNote] : []),
      ...(otherWrangler === CF_CONFIG && options.folder ? [cfNote] : []),
    ],
  };
});
