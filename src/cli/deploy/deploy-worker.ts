// Runs Wrangler, and finds out what that has left live.
import { randomUUID } from "node:crypto";
import * as Effect from "effect/Effect";
import { subdomainAdvice } from "../account/account-checks.ts";
import { liveVersions, type Mark, MARK_VARIABLE } from "../account/live-worker.ts";
import { hostOfRoute } from "../config/wrangler-project.ts";
import { fail, type Failure } from "../failure.ts";
import type { Deployment } from "./deployment.ts";
import { runWrangler, type WranglerRun } from "./wrangler.ts";

const DNS_RECORD_IN_THE_WAY =
  "A DNS record that Cloudflare will not replace has the domain's name. Delete that record under DNS in the dashboard, or remove the domain from the Pages project or bucket that has it.";

const describeFailure = Effect.fnUntraced(function* (
  { signedIn, project }: Deployment,
  { error }: WranglerRun,
): Effect.fn.Return<string> {
  const advice = /\b100117\b/.test(error ?? "")
    ? DNS_RECORD_IN_THE_WAY
    : yield* subdomainAdvice(signedIn, project);
  return [`Wrangler failed${error ? `: ${error}` : "."}`, ...(advice ? [advice] : [])].join("\n");
});

/** The first of the site's own domains, or else its address on workers.dev. */
function addressOf({ project, config }: Deployment, { targets }: WranglerRun): string | undefined {
  const hosts = project.routes
    .toSorted((a, b) => Number(b.isCustomDomain ?? false) - Number(a.isCustomDomain ?? false))
    .map(hostOfRoute)
    .filter((host) => !host.includes("*"));
  const origin = hosts[0]
    ? `https://${hosts[0]}`
    : targets.find((target) => /^https:.*\.workers\.dev$/.test(target));
  return origin && `${origin}${encodeURI(config.settings.basePath)}/`;
}

/**
 * Succeeds only if the new version is live with all its triggers, and gives the site's address.
 * Otherwise the message says which version is live.
 */
export const deployWorker = Effect.fnUntraced(function* (
  deployment: Deployment,
  wranglerArguments: ReadonlyArray<string>,
): Effect.fn.Return<string | undefined, Failure> {
  const { signedIn, workerName, bucket } = deployment;
  const { root, releases } = deployment.config.settings;
  const mark: Mark = { id: randomUUID(), bucket: bucket?.name, root, releases: !!releases };
  const marking = `--var=${MARK_VARIABLE}:${JSON.stringify(mark)}`;
  const run = yield* runWrangler([...wranglerArguments, marking], signedIn.account);
  if (run.hasDeployed) return addressOf(deployment, run);

  const worker = `the Worker "${workerName}"`;
  const cause = run.hasFailed
    ? yield* describeFailure(deployment, run)
    : "Wrangler ended without reporting a new version, as it does if its question is declined.";
  const state = yield* Effect.match(liveVersions(signedIn, workerName), {
    onSuccess(live) {
      if (live.length === 0) return `Nothing is live: ${worker} was not created.`;
      return live.some((version) => version.mark?.id === mark.id)
        ? `The new version of ${worker} is live, with the new rules, but may lack a domain, a route or a trigger.`
        : `The earlier version of ${worker} is still live.`;
    },
    onFailure: ({ message }) => `It is not known which version of ${worker} is live (${message}).`,
  });
  return yield* fail(`${cause}\n${state}`);
});
