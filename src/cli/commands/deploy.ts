import { opendir } from "node:fs/promises";
import * as Context from "effect/Context";
import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import * as Command from "effect/cli/Command";
import { Bucket } from "../../services/bucket.ts";
import { apiToken } from "../account/cloudflare-api.ts";
import { signIn } from "../account/sign-in.ts";
import { findTarget } from "../account/target.ts";
import { bucketBindingOf } from "../config/config-bindings.ts";
import { configFlag, type LoadedConfig, loadConfig } from "../config/config-file.ts";
import { variable } from "../config/environment.ts";
import {
  checkEnvironment,
  describeEnvironment,
  projectBucket,
  readChosenProject,
} from "../config/wrangler-project.ts";
import { DEPLOY_REASONS } from "../deploy/deployment.ts";
import { executeDeploy, printPlan, withOutcome } from "../deploy/execute.ts";
import { messagesOf, planDeploy, UNCHANGED } from "../deploy/plan.ts";
import { buildWorker, wranglerArguments } from "../deploy/wrangler.ts";
import { attempt, fail } from "../failure.ts";
import { switchFlag } from "../flags.ts";
import { userPath } from "../paths.ts";
import { allowFlag, messageFlag, overrideFlags } from "../publish/release-flags.ts";
import { targetLayer } from "../publish/target-layer.ts";
import { optionalFolderArgument, siteFolder } from "../site-folder.ts";
import { print, report } from "../terminal.ts";
import { runCheck } from "./check.ts";

const unchanged = withOutcome(() => UNCHANGED);

const chooseFolder = Effect.fnUntraced(function* (given: string | undefined, config: LoadedConfig) {
  const folder = siteFolder(given, config);
  if (folder === false) return folder;
  if (config.settings.publish?.folder === false) {
    return yield* fail('The config sets "publish.folder" to false, so deploy takes no folder.');
  }
  yield* attempt(`read the folder "${folder}"`, async () =>
    (await opendir(userPath(folder))).close(),
  );
  return folder;
});

// One command and not a chain of npm scripts, where "--dry-run" would reach only one of them.
export const deploy = Command.make(
  "deploy",
  {
    folder: optionalFolderArgument,
    config: configFlag,
    message: messageFlag,
    delete: switchFlag("delete", "Delete the site's files that the folder does not have"),
    ...overrideFlags,
    allow: allowFlag(DEPLOY_REASONS),
    dryRun: switchFlag("dry-run", "Print the plan, and change nothing"),
  },
  Effect.fnUntraced(function* (flags) {
    const project = yield* readChosenProject(flags.config);
    const config = yield* loadConfig(flags.config ?? project.file);
    // A Worker with a Bucket layer of its own has none.
    const bucket = yield* projectBucket(project, bucketBindingOf(config.settings)).pipe(
      Effect.orElseSucceed(() => undefined),
    );
    // Cloudflare's own CI sets this variable, and Wrangler obeys it.
    const workerName = (yield* variable("WRANGLER_CI_OVERRIDE_NAME")) ?? project.workerName;
    if (!workerName) return yield* fail(`${project.file} gives the Worker no "name"; add one.`);
    const andBucket = bucket ? ` and the bucket "${bucket.name}"` : "";
    print(
      `Deploying to ${describeEnvironment(project.environment)} of ${project.file}: the Worker "${workerName}"${andBucket}`,
    );

    const folder = yield* chooseFolder(flags.folder, config);
    yield* checkEnvironment(project);
    yield* runCheck(config, folder, { strict: false }).pipe(unchanged);
    const wrangler = [
      ...(yield* wranglerArguments(project, flags.config === project.file)),
      ...(flags.message ? [`--message=${flags.message}`] : []),
    ];
    if (flags.dryRun && (yield* apiToken) === undefined) {
      yield* buildWorker(wrangler, undefined);
      return report("The account and the files were not checked: CLOUDFLARE_API_TOKEN is not set.");
    }

    const { deployment, target, plan } = yield* Effect.gen(function* () {
      const signedIn = yield* signIn(project);
      const inAccount = { ...config, project: { ...project, accountId: signedIn.account } };
      const target =
        bucket || folder !== false ? yield* findTarget(undefined, inAccount) : undefined;
      const store = target && Context.get(yield* Layer.build(targetLayer(target)), Bucket);
      const withStore = bucket && store && { ...bucket, store };
      const deployment = { signedIn, project, config, workerName, bucket: withStore, folder };
      return { deployment, target, plan: yield* planDeploy(deployment) };
    }).pipe(unchanged);
    for (const warning of messagesOf(plan, "warning")) report(`warning: ${warning}`);

    // Without releases, the message is for the Worker's version alone.
    const message = config.settings.releases ? flags.message : undefined;
    const options = { flags: { ...flags, message }, wrangler, target };
    yield* (flags.dryRun ? printPlan : executeDeploy)(deployment, plan, options);
  }, Effect.scoped),
).pipe(Command.withDescription("Check the config, deploy the Worker, and publish the folder"));
