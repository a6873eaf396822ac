// Whose Worker a deploy would replace, and which secrets it has.
import * as Effect from "effect/Effect";
import { bindsBucket, isPlaceholder, type LiveVersion, secretsOf } from "../account/live-worker.ts";
import { namesOf } from "../config/config-bindings.ts";
import { findWranglerFile, SECOND_WRANGLER_FILE } from "../config/wrangler-project.ts";
import { listed } from "../terminal.ts";
import {
  checking,
  type Deployment,
  type DeployRule,
  type Finding,
  refusal,
  step,
} from "./deployment.ts";

export const WORKER_PERMISSION = "Workers Scripts: Edit";

/** Wrangler, Terraform and an earlier `deploy` leave no mark, so the site's bucket counts as one. */
export const isOurs = ({ bucket }: Deployment, version: LiveVersion): boolean =>
  version.mark !== undefined || (bucket !== undefined && bindsBucket(version, bucket));

/** Two sites that `deploy` has made may have one name. So may a site that moves to another bucket. */
function askAboutOtherBucket(
  { project, workerName, bucket }: Deployment,
  live: ReadonlyArray<LiveVersion> = [],
): Array<Finding> {
  if (bucket === undefined || live.some((version) => bindsBucket(version, bucket))) return [];
  const served = live[0]?.mark?.bucket;
  if (served === undefined) return [];
  const message = `The Worker "${workerName}" serves the bucket "${served}", and would serve "${bucket.name}" in its place. If it is another site's Worker, give this site another "name" in ${project.file}.`;
  return [{ kind: "question", message }];
}

export const ownWorker: DeployRule = (deployment, live) => {
  const { signedIn, project, workerName, bucket } = deployment;
  const subject = `the Worker "${workerName}"`;
  const foreign = live?.find((version) => !isOurs(deployment, version));
  const change = step(live === undefined ? "deploy" : live[0] ? "replace" : "create", subject);
  if (foreign === undefined)
    return Effect.succeed([change, ...askAboutOtherBucket(deployment, live)]);
  const andBucket = bucket ? `, and it has no binding to the bucket "${bucket.name}"` : "";
  const message = `The account has another Worker named "${workerName}", which this deploy would replace: "deploy" did not make it${andBucket}.`;
  const advice = `Give this site another "name" in ${project.file}.`;
  return isPlaceholder(signedIn, workerName, foreign).pipe(
    Effect.map((isEmpty) =>
      isEmpty ? [change] : [change, refusal("other-worker", message, advice)],
    ),
    checking(`whose Worker "${workerName}" is`, WORKER_PERMISSION),
  );
};

/** Names the secrets that the config needs and the Worker lacks, with the commands that set them. */
export function describeMissingSecrets(
  { project, config }: Deployment,
  live: ReadonlyArray<LiveVersion> | undefined,
): string | undefined {
  const needed = namesOf(config.bindings, "secret");
  const set = live?.flatMap(secretsOf) ?? needed;
  const missing = needed.filter((name) => !set.includes(name) && !project.vars[name]);
  if (missing.length === 0) return undefined;
  const isDefaultFile =
    project.file !== SECOND_WRANGLER_FILE && project.file === findWranglerFile();
  const flags = [
    isDefaultFile ? "" : ` --config ${JSON.stringify(project.file)}`,
    project.environment === undefined ? "" : ` --env ${project.environment}`,
  ].join("");
  const unused = [...new Set(set)].filter((name) => !needed.includes(name));
  return [
    "The Worker lacks secrets that the config names. Whoever needs one is shut out until you set it:",
    listed(missing.map((name) => `npx wrangler secret put ${name}${flags}`)),
    ...(unused.length > 0
      ? [`If a name is misspelt: the Worker has ${unused.join(", ")}, which the config lacks.`]
      : []),
  ].join("\n");
}

/** A new site has no users to shut out, and its secrets are usually set after its first deploy. */
export const secretsAreSet: DeployRule = (deployment, live) => {
  const message = describeMissingSecrets(deployment, live);
  const hasUsers = live?.some((version) => isOurs(deployment, version));
  return Effect.succeed(message && hasUsers ? [{ kind: "question", message }] : []);
};
