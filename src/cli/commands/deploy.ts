import { spawn } from "node:child_process";
import { once } from "node:events";
import { opendir } from "node:fs/promises";
import * as Effect from "effect/Effect";
import * as Command from "effect/cli/Command";
import { findWrangler } from "../config/bundler.ts";
import { configFlag, decodeSource, locateConfig } from "../config/config-file.ts";
import { attempt, fail, type Failure } from "../failure.ts";
import { folderArgument, switchFlag } from "../flags.ts";
import { currentProject, dryRunFlag, signIn } from "../account/sign-in.ts";
import { userPath } from "../places.ts";
import { apiToken } from "../account/cloudflare-api.ts";
import { report } from "../terminal.ts";

/** Runs a Node program on this terminal. `outcome` says where things stand if it fails. */
const step = (
  args: ReadonlyArray<string>,
  outcome: string,
  env = {},
): Effect.Effect<void, Failure> =>
  attempt(`run ${args[0]}`, (signal) =>
    once(
      spawn(process.execPath, args, { stdio: "inherit", env: { ...process.env, ...env }, signal }),
      "exit",
    ),
  ).pipe(Effect.flatMap(([code]) => (code === 0 ? Effect.void : fail(outcome))));

// One command and not a chain of npm scripts, where "--dry-run" would reach only one of them.
export const deploy = Command.make(
  "deploy",
  {
    folder: folderArgument,
    config: configFlag,
    delete: switchFlag("delete", "Delete the site's files that the folder does not have"),
    force: switchFlag("force", "Go on even if the folder is empty, or over half the site would go"),
    dryRun: dryRunFlag,
  },
  Effect.fnUntraced(function* ({ folder, config, dryRun, ...flags }) {
    const self = process.argv[1] ?? "";
    const project = yield* currentProject;
    const wrangler = yield* attempt("deploy", async () => findWrangler(project.folder).command);
    yield* attempt(`read the folder "${folder}"`, async () =>
      (await opendir(userPath(folder))).close(),
    );
    // `check` lets a config pass that it cannot tell, but `publish` would not.
    yield* Effect.flatMap(
      locateConfig(config ?? project.file, () => {}),
      decodeSource,
    );
    const named = config === undefined ? [] : ["--config", config];
    yield* step([self, "check", ...named, "--folder", userPath(folder)], "Nothing was deployed.");
    const isOffline = dryRun && (yield* apiToken) === undefined;
    const env = isOffline ? {} : { CLOUDFLARE_ACCOUNT_ID: (yield* signIn(project)).account };
    const dry = dryRun ? ["--dry-run"] : [];

    // The Worker goes first, so that a new rule is in force before the files that it guards arrive.
    yield* step(
      [wrangler, "deploy", ...dry],
      'Wrangler failed, so no file was published. Has "setup" been run?',
      env,
    );
    if (isOffline) return report("The files were not compared: CLOUDFLARE_API_TOKEN is not set.");
    const passed = Object.entries(flags).flatMap(([name, isOn]) => (isOn ? [`--${name}`] : []));
    yield* step(
      [self, "publish", userPath(folder), ...named, ...dry, ...passed],
      dryRun
        ? "Nothing was changed."
        : 'The Worker is deployed. Run "publish" to finish its files.',
      env,
    );
  }),
).pipe(Command.withDescription("Check the config, deploy the Worker, and publish the folder"));
