import * as Effect from "effect/Effect";
import * as Command from "effect/cli/Command";
import { subdomainAdvice } from "../account/account-checks.ts";
import { type ApiError, apiFailure, TOKEN_PAGE } from "../account/cloudflare-api.ts";
import { type Resource, resourcesOf } from "../account/resources.ts";
import { type SignedIn, signIn } from "../account/sign-in.ts";
import { databaseResource, projectDatabase } from "../account/stats-database.ts";
import { findNamespace, namespaceResource, usersBindingsOf } from "../account/users-namespace.ts";
import { addBinding } from "../config/add-binding.ts";
import { bucketBindingOf } from "../config/config-bindings.ts";
import { configFlag, loadConfig, UnknownConfig } from "../config/config-file.ts";
import {
  checkEnvironment,
  projectBucket,
  readChosenProject,
  type WranglerProject,
} from "../config/wrangler-project.ts";
import { confirm } from "../confirm.ts";
import { fail } from "../failure.ts";
import { switchFlag } from "../flags.ts";
import { print, report } from "../terminal.ts";

const failureTo = (action: string, { name, permission }: Resource) =>
  apiFailure(`${action} ${name}`, `Check at ${TOKEN_PAGE} that the token has "${permission}".`);

/** A retried call is refused if its first attempt created the resource and lost the answer. */
const create = (resource: Resource): Effect.Effect<unknown, ApiError> =>
  Effect.catch(resource.create, (error) =>
    Effect.flatMap(resource.state, (state) =>
      state === "exists" ? Effect.void : Effect.fail(error),
    ),
  );

/** Unlike a bucket or a queue, a namespace is bound by an ID that Cloudflare chooses. */
const bindNamespace = Effect.fnUntraced(function* (
  signedIn: SignedIn,
  project: WranglerProject,
  binding: string,
) {
  const id = yield* Effect.mapError(
    findNamespace(signedIn, project, binding),
    failureTo("look for", namespaceResource(signedIn, project, binding)),
  );
  if (id === undefined)
    return yield* fail(`Cloudflare does not list the new namespace yet. Run "setup" again.`);
  yield* addBinding(project, "kv_namespaces", { binding, id });
});

export const setup = Command.make(
  "setup",
  {
    config: configFlag,
    force: switchFlag("force", "Ask nothing"),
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
    const statsBinding = settings?.stats?.binding;
    const signedIn = yield* signIn(project, statsBinding !== undefined);

    const resources = resourcesOf(signedIn, bucket, project.queues, root);
    const usersBindings = settings ? usersBindingsOf(settings) : [];
    resources.push(
      ...usersBindings.map((binding) => namespaceResource(signedIn, project, binding)),
    );
    if (statsBinding) resources.push(databaseResource(signedIn, project, statsBinding, bucket));
    const missing: Array<Resource> = [];
    for (const resource of resources) {
      const state = yield* Effect.mapError(resource.state, failureTo("look for", resource));
      if (typeof state === "object") {
        return yield* fail(`Nothing was changed. Cannot create ${resource.name}: ${state.unfit}.`);
      }
      if (state === "exists") print(`Found ${resource.name}`);
      else missing.push(resource);
    }

    if (settings?.publish?.folder === false && missing.includes(resources[0])) {
      yield* confirm(
        `The bucket "${bucket.name}" does not exist, so an empty one will be made, and this project publishes no files. If you meant a bucket that you have, check its name and its "jurisdiction" in ${project.file}.`,
        force || dryRun,
      );
    }

    for (const resource of missing) {
      if (!dryRun) yield* Effect.mapError(create(resource), failureTo("create", resource));
      print(`${dryRun ? "Would create" : "Created"} ${resource.name}`);
    }
    for (const binding of usersBindings.filter((name) => !project.namespaceIds.get(name))) {
      if (!dryRun) yield* bindNamespace(signedIn, project, binding);
      print(`${dryRun ? "Would bind" : "Bound"} "${binding}" in ${project.file}`);
    }
    if (statsBinding && !project.databases.has(statsBinding)) {
      const { name } = projectDatabase(project, statsBinding);
      const entry = { binding: statsBinding, database_name: name };
      if (!dryRun) yield* addBinding(project, "d1_databases", entry);
      print(`${dryRun ? "Would bind" : "Bound"} "${statsBinding}" in ${project.file}`);
    }
    const advice = yield* subdomainAdvice(signedIn, project);
    if (advice) report(`warning: ${advice}`);
  }),
).pipe(
  Command.withDescription(
    "Create what the project lacks of its bucket, queues, notification rule, users' namespace and database",
  ),
);
