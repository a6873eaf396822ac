// What a deploy is to do, and what its rules may find.
import * as Effect from "effect/Effect";
import type { Bucket } from "../../services/bucket.ts";
import { type ApiError, apiFailure, isDenied, TOKEN_PAGE } from "../account/cloudflare-api.ts";
import type { LiveVersion } from "../account/live-worker.ts";
import type { SignedIn } from "../account/sign-in.ts";
import type { LoadedConfig } from "../config/config-file.ts";
import type { ProjectBucket, WranglerProject } from "../config/wrangler-project.ts";
import type { Failure } from "../failure.ts";

export interface Deployment {
  readonly signedIn: SignedIn;
  readonly project: WranglerProject;
  readonly config: LoadedConfig;
  readonly workerName: string;
  /** Undefined for a Worker with a Bucket layer of its own. */
  readonly bucket: (ProjectBucket & { readonly store: Bucket["Service"] }) | undefined;
  /** False if the project publishes no files. */
  readonly folder: string | false;
}

/** What `--allow` takes in `deploy`, beside the reasons of `publish`. */
export const DEPLOY_REASONS = [
  "domain-lost",
  "domain-taken",
  "missing-binding",
  "other-worker",
  "public-bucket",
  "public-files",
  "shared-environment",
] as const;

export type DeployReason = (typeof DEPLOY_REASONS)[number] | "exposed";

export type Finding = { readonly message: string } & (
  | { readonly kind: "refusal"; readonly reason: DeployReason; readonly advice: string }
  /** Cloudflare itself would refuse, so no `--allow` helps. */
  | { readonly kind: "obstacle" }
  /** Asked on a terminal, and elsewhere a warning. */
  | { readonly kind: "question" }
  | { readonly kind: "warning" }
  /** A change to the account, as a dry run prints it. */
  | { readonly kind: "step" }
);

export const refusal = (reason: DeployReason, message: string, advice: string): Finding => ({
  kind: "refusal",
  reason,
  message,
  advice,
});

export const step = (verb: string, subject: string): Finding => ({
  kind: "step",
  message: verb.padEnd(11) + subject,
});

/** A rule reads the account, and changes nothing. `live` is undefined if the token may not see the Worker. */
export type DeployRule = (
  deployment: Deployment,
  live: ReadonlyArray<LiveVersion> | undefined,
) => Effect.Effect<Array<Finding>, Failure>;

/** `what` completes "Could not check …". */
export const unchecked = (what: string, permission: string): Finding => ({
  kind: "warning",
  message: `Could not check ${what}. For that, give the token the permission "${permission}" at ${TOKEN_PAGE}.`,
});

/** A look-up that the token may not make becomes a warning. Any other fault stops the deploy. */
export const checking =
  (what: string, permission: string) =>
  (lookUp: Effect.Effect<Array<Finding>, ApiError>): Effect.Effect<Array<Finding>, Failure> =>
    lookUp.pipe(
      Effect.catchIf(isDenied, () => Effect.succeed([unchecked(what, permission)])),
      Effect.mapError(apiFailure(`check ${what}`, `Check the token at ${TOKEN_PAGE}.`)),
    );
