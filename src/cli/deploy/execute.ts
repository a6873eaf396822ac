// Carries out a deploy's plan, or prints it. However that ends, the message says what is live.
import * as Effect from "effect/Effect";
import type { S3Options } from "../../layers/bucket/s3/options.ts";
import { planPublish } from "../../publish/commands/publish.ts";
import { Settings } from "../../services/settings.ts";
import { confirm } from "../confirm.ts";
import { fail, type Failure, orFailure } from "../failure.ts";
import { userPath } from "../paths.ts";
import { type BeforeCommit, type PublishFlags, runPublish } from "../publish/run-publish.ts";
import { targetLayer } from "../publish/target-layer.ts";
import { print, report } from "../terminal.ts";
import { exposedUntilDeleted } from "./bucket-rules.ts";
import { deployWorker } from "./deploy-worker.ts";
import type { Deployment } from "./deployment.ts";
import { type DeployPlan, judge, mayStoreReleaseFirst, messagesOf, UNCHANGED } from "./plan.ts";
import { describeMissingSecrets } from "./worker-rules.ts";
import { buildWorker } from "./wrangler.ts";

export interface DeployOptions {
  readonly flags: PublishFlags;
  /** From `wranglerArguments`. */
  readonly wrangler: ReadonlyArray<string>;
  /** The bucket's S3 URL and keys, unless the project has no folder and the Worker no bucket. */
  readonly target: S3Options | undefined;
}

const FINISH = 'To finish, run "deploy" again.';

/** Ends a failure's message with where the deploy stands, unless it says so already. */
export const withOutcome =
  (outcome: () => string) =>
  <A, R>(step: Effect.Effect<A, Failure, R>): Effect.Effect<A, Failure, R> =>
    Effect.catch(step, ({ message }: Failure) =>
      fail(message.includes(outcome()) ? message : `${message}\n${outcome()}`),
    );

function reportMissingSecrets(deployment: Deployment, { live }: DeployPlan): void {
  const secrets = describeMissingSecrets(deployment, live);
  if (secrets) report(`warning: ${secrets}`);
}

/** Prints the refusals last, so that they do not hide the rest of the plan. */
export const printPlan = Effect.fnUntraced(
  function* (deployment: Deployment, plan: DeployPlan, { flags, wrangler, target }: DeployOptions) {
    const { config, folder, signedIn } = deployment;
    const failures: Array<string> = [];
    const goOn = Effect.catch(({ message }: Failure) => Effect.sync(() => failures.push(message)));
    yield* buildWorker(wrangler, signedIn.account).pipe(goOn);
    messagesOf(plan, "step").forEach(print);
    if (folder !== false && target) {
      const judgeFiles: BeforeCommit = (files) =>
        judge(exposedUntilDeleted(files), flags).pipe(goOn);
      yield* runPublish(flags, { config, target }, judgeFiles).pipe(goOn);
    }
    const secrets = describeMissingSecrets(deployment, plan.live);
    for (const question of messagesOf(plan, "question")) {
      if (question !== secrets) report(`warning: ${question}`);
    }
    reportMissingSecrets(deployment, plan);
    yield* judge(plan.findings, flags).pipe(goOn);
    if (failures.length > 0) return yield* fail(failures.join("\n\n"));
  },
  withOutcome(() => UNCHANGED),
);

export const executeDeploy = Effect.fnUntraced(function* (
  deployment: Deployment,
  plan: DeployPlan,
  { flags, wrangler, target }: DeployOptions,
): Effect.fn.Return<void, Failure> {
  const { config, folder, project, workerName } = deployment;
  let outcome = UNCHANGED;
  let address: string | undefined;
  let isWorkerLive = false;

  const askQuestions = Effect.forEach(messagesOf(plan, "question"), (question) =>
    confirm(question, flags.force ?? false),
  );
  /** `files` says what has become of the files so far. */
  const putWorkerLive = Effect.fnUntraced(function* (files: string) {
    outcome = `${files} ${FINISH}`;
    address = yield* deployWorker(deployment, wrangler);
    isWorkerLive = true;
    outcome = `The new version of the Worker "${workerName}" is live, but its files are not all published. ${FINISH}`;
  });
  const workerFirst = Effect.andThen(askQuestions, putWorkerLive("No file was published."));

  const beforeCommit: BeforeCommit = Effect.fnUntraced(function* (files) {
    if (isWorkerLive) return;
    yield* judge(exposedUntilDeleted(files), flags);
    const isFirstRelease = files.previous === null;
    if (!isFirstRelease || !mayStoreReleaseFirst(deployment, plan)) return yield* workerFirst;
    yield* askQuestions;
    outcome = `The Worker was not deployed, so visitors see no change. ${FINISH}`;
  });

  yield* Effect.gen(function* () {
    yield* judge(plan.findings, flags);
    if (folder === false || !target) return yield* workerFirst;
    // Wrangler's build may write the folder anew, so a plan from before it serves only to refuse.
    if (project.hasBuildCommand) {
      const files = yield* orFailure(planPublish({ ...flags, source: userPath(folder) })).pipe(
        Effect.provide(targetLayer(target)),
        Effect.provideService(Settings, config.settings),
      );
      yield* judge(exposedUntilDeleted(files), flags);
      yield* workerFirst;
    }
    yield* runPublish(flags, { config, target }, beforeCommit);
    if (!isWorkerLive) yield* putWorkerLive("The release is stored.");
  }).pipe(withOutcome(() => outcome));

  if (address) print(`The site is at ${address}`);
  reportMissingSecrets(deployment, plan);
});
