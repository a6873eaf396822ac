import * as Effect from "effect/Effect";
import { overrideHint, UsesFlags } from "../../publish/errors.ts";
import { allows, type Overrides } from "../../publish/rules/rule.ts";
import { isDenied, apiFailure, TOKEN_PAGE } from "../account/cloudflare-api.ts";
import { bindsBucket, type LiveVersion, liveVersions } from "../account/live-worker.ts";
import { type Resource, resourcesOf } from "../account/resources.ts";
import { usersBindingsOf } from "../account/users-namespace.ts";
import { setupCommand } from "../config/wrangler-project.ts";
import { databaseResource } from "../account/stats-database.ts";
import { fail, type Failure } from "../failure.ts";
import { report } from "../terminal.ts";
import { addressesAreFree, noAddressIsLost } from "./address-rules.ts";
import { bucketIsPrivate, noFileBecomesPublic } from "./bucket-rules.ts";
import {
  checking,
  type Deployment,
  type DeployRule,
  type Finding,
  refusal,
  step,
  unchecked,
} from "./deployment.ts";
import { environmentClashes } from "./environments.ts";
import { ownWorker, secretsAreSet, WORKER_PERMISSION } from "./worker-rules.ts";

/** What a deploy would do to the account, and what stands in its way. */
export interface DeployPlan {
  readonly findings: ReadonlyArray<Finding>;
  /** Undefined if the token may not see the Worker. */
  readonly live: ReadonlyArray<LiveVersion> | undefined;
}

/** Wrangler would make a missing bucket, but a misspelt name would then put an empty site online. */
function checkResource({ project }: Deployment, resource: Resource) {
  const { name, state, permission, isNeededToDeploy } = resource;
  const setup = setupCommand(project);
  return state.pipe(
    Effect.map((found): Array<Finding> => {
      if (found === "exists") return [];
      if (found !== "missing") {
        return [{ kind: "warning", message: `${setup} cannot create ${name}: ${found.unfit}.` }];
      }
      const message = `The account lacks ${name}. Run ${setup}, which creates it.`;
      return [{ kind: isNeededToDeploy ? "obstacle" : "warning", message }];
    }),
    checking(`whether ${name} exists`, permission),
  );
}

/** A Worker that lacks the binding would answer every request with a 500. */
const usersAreBound: DeployRule = ({ project, config }) =>
  Effect.succeed(
    usersBindingsOf(config.settings)
      .filter((binding) => !project.bindings.has(binding))
      .map((binding) => ({
        kind: "obstacle",
        message: `${project.file} binds no KV namespace as "${binding}". Run ${setupCommand(project)}, which creates and binds it.`,
      })),
  );

/** The same for the bindings that `setup` does not make. A Worker's own code might supply them. */
const othersAreBound: DeployRule = ({ project, config }) =>
  Effect.succeed(
    [...config.bindings]
      .filter(([, kind]) => kind === "KV namespace" || kind === "rate limiter")
      .filter(
        ([name]) => !project.bindings.has(name) && !usersBindingsOf(config.settings).includes(name),
      )
      .map(([name, kind]) =>
        refusal(
          "missing-binding",
          `${project.file} binds no ${kind} as "${name}", so every request would get a 500.`,
          "Add the binding, or remove the key of the config that names it.",
        ),
      ),
  );

const environmentIsSeparate: DeployRule = ({ project }) => environmentClashes(project, "chosen");

const triggers: DeployRule = ({ project }) =>
  Effect.succeed([
    ...(project.usesWorkersDev ? [step("serve", "on workers.dev")] : []),
    ...project.crons.map((cron) => step("schedule", cron)),
    ...project.queues.map(({ name }) => step("consume", `the queue "${name}"`)),
  ]);

const rules: ReadonlyArray<DeployRule> = [
  environmentIsSeparate,
  ownWorker,
  secretsAreSet,
  usersAreBound,
  othersAreBound,
  addressesAreFree,
  noAddressIsLost,
  triggers,
  bucketIsPrivate,
  noFileBecomesPublic,
];

/** Looks at the account and applies every rule, but changes nothing. Fails if `setup` has not been run. */
export const planDeploy = Effect.fnUntraced(function* (
  deployment: Deployment,
): Effect.fn.Return<DeployPlan, Failure> {
  const { signedIn, workerName, bucket, project, config } = deployment;
  const needed: Array<Resource> = bucket
    ? resourcesOf(signedIn, bucket, project.queues, config.settings.root)
    : [];
  const { stats } = config.settings;
  if (stats && bucket) needed.push(databaseResource(signedIn, project, stats.binding, bucket));
  const resources = (yield* Effect.forEach(needed, (one) => checkResource(deployment, one), {
    concurrency: 4,
  })).flat();
  // The other look-ups need the bucket.
  yield* judge(resources, {});
  const what = `whose Worker "${workerName}" is, and which secrets it has`;
  const live = yield* liveVersions(signedIn, workerName).pipe(
    Effect.catchIf(isDenied, () => Effect.undefined),
    Effect.mapError(apiFailure(`check ${what}`, `Check the token at ${TOKEN_PAGE}.`)),
  );
  const found = yield* Effect.forEach(rules, (rule) => rule(deployment, live), { concurrency: 4 });
  const unseen = live ? [] : [unchecked(what, WORKER_PERMISSION)];
  return { findings: [...resources, ...unseen, ...found.flat()], live };
});

/**
 * The Worker usually goes first, so that a new rule is in force before the files that it guards
 * arrive. But it would serve nothing until the first release is stored. So that release goes first,
 * unless a live version could show it under older rules.
 */
export const mayStoreReleaseFirst = ({ bucket }: Deployment, { live }: DeployPlan): boolean =>
  live?.every(
    (version) => version.mark?.releases === false || !bucket || !bindsBucket(version, bucket),
  ) ?? false;

export const messagesOf = ({ findings }: DeployPlan, kind: Finding["kind"]): Array<string> =>
  findings.filter((finding) => finding.kind === kind).map(({ message }) => message);

export const UNCHANGED = "Nothing was changed.";

/** Fails with every refusal at once. As in `publish`, a rule that is turned off still warns. */
export const judge = Effect.fnUntraced(function* (
  findings: ReadonlyArray<Finding>,
  overrides: Overrides,
): Effect.fn.Return<void, Failure> {
  const stops: Array<string> = [];
  for (const finding of findings) {
    if (finding.kind === "obstacle") stops.push(finding.message);
    if (finding.kind !== "refusal") continue;
    const { reason, message, advice } = finding;
    const hint = yield* Effect.provideService(overrideHint(reason), UsesFlags, true);
    if (allows(overrides, reason)) report(`warning: ${message}`);
    else stops.push(`${message}\n${advice}\n${hint}`);
  }
  if (stops.length > 0) return yield* fail(stops.join("\n\n"));
});
