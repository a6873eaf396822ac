import * as Effect from "effect/Effect";
import * as Command from "effect/cli/Command";
import { bucketBindingOf } from "../config/config-bindings.ts";
import { loadConfig, UnknownConfig } from "../config/config-file.ts";
import { projectBucket } from "../config/wrangler-project.ts";
import { fail, Failure } from "../failure.ts";
import { currentProject, dryRunFlag, signIn } from "../account/sign-in.ts";
import { type Resource, resourcesOf } from "../account/resources.ts";
import { type ApiError, TOKEN_PAGE } from "../account/cloudflare-api.ts";
import { print } from "../terminal.ts";

const explained = (action: string, { name, permission }: Resource) =>
  Effect.mapError(({ status, message }: ApiError) => {
    const isRefused = status === 401 || status === 403;
    const advice = isRefused ? `\nCheck at ${TOKEN_PAGE} that the token has "${permission}".` : "";
    return new Failure({ message: `Cannot ${action} ${name}: ${message}${advice}` });
  });

/** A call that is tried again may find what its first try made. */
const create = (resource: Resource): Effect.Effect<unknown, ApiError> =>
  Effect.catch(resource.create, (error) =>
    Effect.flatMap(resource.state, (state) =>
      state === "exists" ? Effect.void : Effect.fail(error),
    ),
  );

export const setup = Command.make(
  "setup",
  { dryRun: dryRunFlag },
  Effect.fnUntraced(function* ({ dryRun }) {
    const project = yield* currentProject;
    const settings = yield* loadConfig(project.file).pipe(
      Effect.map((config) => config.settings),
      Effect.catchIf(
        (failure) => failure instanceof UnknownConfig,
        () => Effect.undefined,
      ),
    );
    const bucket = yield* projectBucket(project, settings && bucketBindingOf(settings));
    const { token, account } = yield* signIn(project);

    const missing: Array<Resource> = [];
    for (const resource of resourcesOf(
      token,
      account,
      bucket,
      project.queues,
      settings?.root ?? "",
    )) {
      const state = yield* explained("look for", resource)(resource.state);
      if (state === "exists") print(`Found ${resource.name}`);
      else if (state === "missing") missing.push(resource);
      else
        return yield* fail(`Nothing was changed. Cannot create ${resource.name}: ${state.unfit}.`);
    }
    for (const resource of missing) {
      if (!dryRun) yield* explained("create", resource)(create(resource));
      print(`${dryRun ? "Would create" : "Created"} ${resource.name}`);
    }
  }),
).pipe(
  Command.withDescription(
    "Create what the project lacks of its bucket, queues and notification rule",
  ),
);
