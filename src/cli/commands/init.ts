import { existsSync, lstatSync } from "node:fs";
import { mkdir, writeFile } from "node:fs/promises";
import { basename, dirname, join, relative, resolve, sep } from "node:path";
import * as Effect from "effect/Effect";
import * as Option from "effect/Option";
import * as Argument from "effect/cli/Argument";
import * as Command from "effect/cli/Command";
import * as Flag from "effect/cli/Flag";
import { isWithin } from "../../publish/source/scan.ts";
import { findConfig } from "../config/config-source.ts";
import { variable } from "../config/environment.ts";
import { CONFIG_FILE } from "../config/stock-worker.ts";
import { findWranglerFile } from "../config/wrangler-project.ts";
import { attempt, fail, type Failure } from "../failure.ts";
import { switchFlag, textFlag } from "../flags.ts";
import { parseDomain } from "../init/domain.ts";
import { nextSteps } from "../init/next-steps.ts";
import { ownAddress } from "../init/own-address.ts";
import { findPackageManager, MANAGER_NAMES } from "../init/package-manager.ts";
import {
  findWorkerConfig,
  type InitPlan,
  planApp,
  planProject,
  withInstallSettings,
} from "../init/plan.ts";
import { userPath } from "../paths.ts";
import { print } from "../terminal.ts";

// A bucket's rules, and short enough that "<name>-events-dead" fits a queue's 63 characters.
const validName = /^[a-z\d][a-z\d-]{1,49}[a-z\d]$/;
const validBucketName = /^[a-z\d][a-z\d-]{1,61}[a-z\d]$/;

const nameFor = (folder: string): string =>
  basename(folder)
    .toLowerCase()
    .replace(/[^a-z\d]+/g, "-")
    .replace(/^-|-$/g, "");

const parameters = {
  project: Argument.String("project").pipe(
    Argument.withDescription("A new folder, or an app's. Default: the current folder"),
    Argument.withDefault("."),
  ),
  name: textFlag("name", "NAME", "The name of the Worker and the bucket. Default: the folder's"),
  folder: textFlag(
    "folder",
    "FOLDER",
    "The site's files, as a path from the project. Default: an app's build, or public",
  ),
  bucket: textFlag("bucket", "NAME", "Serve this bucket as it is, behind a password"),
  isPublic: switchFlag("public", "With --bucket: let everyone read it"),
  domain: textFlag("domain", "HOST", "Serve the site on this domain too"),
  releases: switchFlag("releases", "Publish whole releases, as an app always does"),
  stats: switchFlag("stats", "Count downloads, in a D1 database"),
  manager: Flag.Literals("package-manager", MANAGER_NAMES).pipe(
    Flag.withDescription("Default: the one that the app or its workspace uses"),
    Flag.optional,
    Flag.map(Option.getOrUndefined),
  ),
};

type InitFlags = Command.Command.Config.Infer<typeof parameters>;

function conflictIn({ bucket, folder, releases, isPublic }: InitFlags): string | undefined {
  if (bucket === undefined) {
    return isPublic ? "--public goes with --bucket. Any other site is public already." : undefined;
  }
  if (folder !== undefined || releases) {
    return "--bucket serves a bucket as it is, so it takes neither --folder nor --releases.";
  }
  return validBucketName.test(bucket)
    ? undefined
    : `"${bucket}" is no bucket's name. Give --bucket the name alone: 3 to 63 lower-case letters, digits and inner hyphens.`;
}

/** `--folder` as `publish.folder` holds it. An app's folder may not be built yet. */
function siteFolderIn(
  project: string,
  typed: string,
  isApp: boolean,
): Effect.Effect<string, Failure> {
  const fromProject = (path: string): string => relative(project, path).replaceAll(sep, "/");
  const path = resolve(project, typed);
  if (isWithin(path, project)) {
    return fail(
      `--folder "${typed}" holds the project itself, which would be published too. Keep the project beside the site's files.`,
    );
  }
  if (isApp || existsSync(path)) return Effect.succeed(fromProject(path));
  const hint = existsSync(userPath(typed)) ? ` Try "${fromProject(userPath(typed))}".` : "";
  return fail(`--folder is a path from the project, and ${path} does not exist.${hint}`);
}

/** Whether the folder has this server's config, or a Worker that is this server. */
function isSetUp(project: string): Effect.Effect<boolean> {
  if (existsSync(join(project, CONFIG_FILE))) return Effect.succeed(true);
  const wranglerFile = findWranglerFile(project);
  if (wranglerFile === undefined) return Effect.succeed(false);
  return Effect.match(
    findConfig(join(project, wranglerFile), () => {}),
    {
      onSuccess: (found) => found.project !== undefined && typeof found.raw !== "string",
      onFailure: () => false,
    },
  );
}

/** Writes nothing unless every new file is free. `shownAs` is the folder as the user typed it. */
const writePlan = Effect.fnUntraced(function* (
  { newFiles, extendedFiles, isInApp }: InitPlan,
  project: string,
  shownAs: string,
): Effect.fn.Return<void, Failure> {
  const action = `write a project in "${shownAs}"`;
  const paths = Object.keys(newFiles);
  const taken = yield* attempt(action, async () =>
    paths.filter((path) => lstatSync(join(project, path), { throwIfNoEntry: false })),
  );
  if (taken.length > 0) {
    const advice = isInApp ? "Move that away first." : "Name a new folder.";
    return yield* fail(
      `Nothing was written: "${shownAs}" already has ${taken.join(", ")}. ${advice}`,
    );
  }
  yield* attempt(action, async () => {
    for (const path of paths) await mkdir(dirname(join(project, path)), { recursive: true });
    // These go first: if one is read-only, `init` can be run again.
    for (const [path, content] of Object.entries(extendedFiles)) {
      await writeFile(join(project, path), content);
    }
    for (const [path, text] of Object.entries(newFiles)) {
      await writeFile(join(project, path), text, { flag: "wx" });
    }
  });
});

function describeWritten(plan: InitPlan, name: string, project: string): string {
  const framework = plan.options.build?.framework?.name;
  const extended = Object.keys(plan.extendedFiles);
  return [
    plan.isInApp
      ? `Added the site "${name}" to the ${framework ? `${framework} ` : ""}app in ${project}`
      : `Wrote the project "${name}" in ${project}`,
    `  new: ${Object.keys(plan.newFiles).join(", ")}`,
    ...(extended.length > 0 ? [`  extended: ${extended.join(", ")}`] : []),
  ].join("\n");
}

export const init = Command.make(
  "init",
  parameters,
  Effect.fnUntraced(function* (flags) {
    const conflict = conflictIn(flags);
    if (conflict) return yield* fail(conflict);
    const project = userPath(flags.project);
    if (yield* isSetUp(project)) {
      return yield* fail(
        `Nothing was written: "${flags.project}" is set up already. To change the site, edit its config.`,
      );
    }
    const isApp = existsSync(join(project, "package.json"));
    const workerConfig = findWorkerConfig(project);
    if (workerConfig && !isApp) {
      return yield* fail(
        `Nothing was written: "${flags.project}" already has ${workerConfig}. Name a new folder.`,
      );
    }
    // The app's own Worker probably has the folder's name, and a deploy under that name would replace it.
    const name = flags.name ?? nameFor(project) + (workerConfig ? "-static" : "");
    if (!validName.test(name)) {
      return yield* fail(
        `"${name}" cannot name a bucket and a Worker; give --name 3 to 51 lower-case letters, digits and inner hyphens.`,
      );
    }
    const userAgent = yield* variable("npm_config_user_agent");
    const found = yield* attempt("find the package manager", async () =>
      findPackageManager(project, userAgent),
    );
    const manager = { root: found.root, name: flags.manager ?? found.name };
    const options = {
      manager: manager.name,
      releases: flags.releases,
      stats: flags.stats,
      address: ownAddress(project),
      folder:
        flags.folder === undefined ? undefined : yield* siteFolderIn(project, flags.folder, isApp),
      bucket: flags.bucket ? { name: flags.bucket, isPublic: flags.isPublic } : undefined,
      domain: flags.domain === undefined ? undefined : yield* parseDomain(flags.domain),
    };
    const files = isApp
      ? yield* planApp(project, name, options)
      : planProject(project, name, options);
    const plan = yield* attempt("read the package manager's settings", async () =>
      withInstallSettings(files, project, manager),
    );
    yield* writePlan(plan, project, flags.project);
    print(`${describeWritten(plan, name, project)}\n\n${nextSteps(plan)}`);
  }),
).pipe(Command.withDescription("Start a site: from nothing, in an app, or on a full bucket"));
