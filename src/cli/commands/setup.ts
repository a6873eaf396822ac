import * as Effect from "effect/Effect";
import * as Command from "effect/cli/Command";
import { firstKeys, hasWorker, subdomainAdvice } from "../account/account-checks.ts";
import { type ApiError, apiFailure, TOKEN_PAGE } from "../account/cloudflare-api.ts";
import { type Resource, resourcesOf } from "../account/resources.ts";
import { type SignedIn, signIn } from "../account/sign-in.ts";
import { bucketBindingOf } from "../config/config-bindings.ts";
import { configFlag, loadConfig, UnknownConfig } from "../config/config-file.ts";
import {
  checkEnvironment,
  type ProjectBucket,
  projectBucket,
  readChosenProject,
} from "../config/wrangler-project.ts";
import { confirm } from "../confirm.ts";
import { fail } from "../failure.ts";
import { switchFlag } from "../flags.ts";
import { listed, print, report } from "../terminal.ts";

const failureTo = (action: string, { name, permission }: Resource) =>
  apiFailure(`${action} ${name}`, `Check at ${TOKEN_PAGE} that the token has "${permission}".`);

/** A retried call is refused if its first attempt created the resource and lost the answer. */
const create = (resource: Resource): Effect.Effect<unknown, ApiError> =>
  Effect.catch(resource.create, (error) =>
    Effect.flatMap(resource.state, (state) =>
      state === "exists" ? Effect.void : Effect.fail(error),
    ),
  );

const WILL_BE_PUBLIC =
  'Once the Worker is deployed, anyone can read them, except those that "deny" or "auth" covers. To serve only a part of the bucket, set "root".';

/** A warning about the objects that the first deploy would make public, if there may be any. */
const exposureWarning = (
  signedIn: SignedIn,
  bucket: ProjectBucket,
  root: string,
): Effect.Effect<string | undefined> =>
  Effect.match(firstKeys(signedIn, bucket, root), {
    onSuccess: (keys) =>
      keys.length === 0
        ? undefined
        : `The bucket "${bucket.name}" already holds objects, which will be public. Among them:\n${listed(keys)}\n${WILL_BE_PUBLIC}`,
    onFailure: ({ message }) =>
      `The bucket "${bucket.name}" cannot be listed (${message}), and any objects in it will be public. ${WILL_BE_PUBLIC}`,
  });

export const setup = Command.make(
  "setup",
  {
    config: configFlag,
    force: switchFlag("force", "Do not ask about a bucket that already holds objects"),
    dryRun: switchFlag("dry-run", "Say what would be done, and change nothing"),
  },
  Effect.fnUntraced(function* ({ config, force, dryRun }) {
    const project = yield* readChosenProject(config);
    yield* checkEnvironment(project);
    const settings = yield* loadConfig(config ?? project.file).pipe(
      Effect.map((loaded) => loaded.settings),
      Effect.catchIf(
        (failure) => failure instanceof UnknownConfig,
        () => Effect.undefined,
      ),
    );
    const root = settings?.root ?? "";
    const bucket = yield* projectBucket(project, settings && bucketBindingOf(settings));
    const signedIn = yield* signIn(project);

    const resources = resourcesOf(signedIn, bucket, project.queues, root);
    const missing: Array<Resource> = [];
    for (const resource of resources) {
      const state = yield* Effect.mapError(resource.state, failureTo("look for", resource));
      if (typeof state === "object") {
        return yield* fail(`Nothing was changed. Cannot create ${resource.name}: ${state.unfit}.`);
      }
      if (state === "exists") print(`Found ${resource.name}`);
      else missing.push(resource);
    }

    // A site of releases serves only what is published to it.
    const mayServeOldObjects = !missing.includes(resources[0]) && !settings?.releases;
    if (mayServeOldObjects && !(yield* hasWorker(signedIn, project))) {
      const warning = yield* exposureWarning(signedIn, bucket, root);
      if (warning) yield* confirm(warning, force || dryRun);
    }

    for (const resource of missing) {
      if (!dryRun) yield* Effect.mapError(create(resource), failureTo("create", resource));
      print(`${dryRun ? "Would create" : "Created"} ${resource.name}`);
    }
    const advice = yield* subdomainAdvice(signedIn, project);
    if (advice) report(`warning: ${advice}`);
  }),
).pipe(
  Command.withDescription(
    "Create what the project lacks of its bucket, queues and notification rule",
  ),
);
