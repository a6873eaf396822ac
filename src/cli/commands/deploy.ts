import { opendir } from "node:fs/promises";
import * as Effect from "effect/Effect";
import * as Command from "effect/cli/Command";
import { newAccountAdvice } from "../account/account-checks.ts";
import { apiToken } from "../account/cloudflare-api.ts";
import { firstDeployWarning } from "../account/first-deploy.ts";
import { type SignedIn, signIn } from "../account/sign-in.ts";
import { findTarget } from "../account/target.ts";
import { describeEnvironment, runWrangler, wranglerArguments } from "../account/wrangler-deploy.ts";
import { bucketBindingOf } from "../config/config-bindings.ts";
import { configFlag, loadConfig } from "../config/config-file.ts";
import {
  checkEnvironment,
  type ProjectBucket,
  projectBucket,
  readChosenProject,
  type WranglerProject,
} from "../config/wrangler-project.ts";
import { confirm } from "../confirm.ts";
import { attempt, fail, type Failure } from "../failure.ts";
import { switchFlag } from "../flags.ts";
import { userPath } from "../paths.ts";
import { runPublish } from "../publish/run-publish.ts";
import { optionalFolderArgument, siteFolder } from "../site-folder.ts";
import { print, report } from "../terminal.ts";
import { runCheck } from "./check.ts";

function printDestination(project: WranglerProject, bucket: ProjectBucket | undefined): void {
  const environment = describeEnvironment(project.environment);
  const worker = project.workerName ? `the Worker "${project.workerName}"` : "the Worker";
  const andBucket = bucket ? ` and the bucket "${bucket.name}"` : "";
  print(`Deploying to ${environment} of ${project.file}: ${worker}${andBucket}`);
}

/** Wrangler has printed its own error, which for a new account seldom names the cause. */
const failAfterWrangler = Effect.fnUntraced(function* (
  signedIn: SignedIn | undefined,
  project: WranglerProject,
): Effect.fn.Return<never, Failure> {
  const advice = signedIn ? yield* newAccountAdvice(signedIn, project) : [];
  const next = advice.length > 0 ? `\n${advice.join("\n")}` : ' Has "setup" been run?';
  return yield* fail(`Wrangler failed, so no file was published.${next}`);
});

/** Adds a line to a failure that says where the deploy stands. */
const withOutcome = (outcome: string) =>
  Effect.catch(({ message }: Failure) => fail(`${message}\n${outcome}`));

// One command and not a chain of npm scripts, where "--dry-run" would reach only one of them.
export const deploy = Command.make(
  "deploy",
  {
    folder: optionalFolderArgument,
    config: configFlag,
    delete: switchFlag("delete", "Delete the site's files that the folder does not have"),
    force: switchFlag("force", "Ask nothing, and publish as with publish --force"),
    dryRun: switchFlag("dry-run", "Say what would be done, and change nothing"),
  },
  Effect.fnUntraced(function* (flags) {
    const { dryRun } = flags;
    const project = yield* readChosenProject(flags.config);
    const config = yield* loadConfig(flags.config ?? project.file);
    // A Worker with a Bucket layer of its own has none.
    const bucket = yield* projectBucket(project, bucketBindingOf(config.settings)).pipe(
      Effect.orElseSucceed(() => undefined),
    );
    printDestination(project, bucket);

    const folder = siteFolder(flags.folder, config);
    if (folder !== false && config.settings.publish?.folder === false) {
      return yield* fail('The config sets "publish.folder" to false, so deploy takes no folder.');
    }
    if (folder !== false) {
      yield* attempt(`read the folder "${folder}"`, async () =>
        (await opendir(userPath(folder))).close(),
      );
    }
    yield* runCheck(config, folder, { strict: false }).pipe(withOutcome("Nothing was deployed."));
    const isNamedByFlag = flags.config === project.file;
    const wrangler = yield* wranglerArguments(project, { isNamedByFlag, dryRun });

    const isOffline = dryRun && (yield* apiToken) === undefined;
    const signedIn = isOffline ? undefined : yield* signIn(project);
    // Found before Wrangler runs, so that bad credentials stop the deploy while nothing has changed.
    const target =
      signedIn && folder !== false
        ? yield* findTarget(undefined, {
            ...config,
            project: { ...project, accountId: signedIn.account },
          })
        : yield* Effect.as(checkEnvironment(project), undefined);

    if (signedIn && bucket) {
      const warning = yield* firstDeployWarning(signedIn, project, bucket, config.settings);
      if (warning) yield* confirm(warning, flags.force || dryRun);
    }

    // The Worker goes first, so that a new rule is in force before the files that it guards arrive.
    if (!(yield* runWrangler(wrangler, signedIn?.account)))
      return yield* failAfterWrangler(signedIn, project);
    if (folder === false) return;
    if (!target) return report("The files were not compared: CLOUDFLARE_API_TOKEN is not set.");
    yield* runPublish(flags, { config, target }).pipe(
      withOutcome(
        dryRun
          ? "Nothing was changed."
          : "The Worker is deployed, but its files are not all published.",
      ),
    );
  }),
).pipe(Command.withDescription("Check the config, deploy the Worker, and publish the folder"));
