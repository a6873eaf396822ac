// Where a Wrangler config and its Worker do not fit together.
import { CONFIG_VARIABLE, ignoresConfigVariable } from "../../domain/config/unused-variable.ts";
import type { ConfigProblem } from "../../support/errors.ts";
import type { LoadedConfig } from "./config-file.ts";

const lists = {
  "R2 bucket": "r2_buckets",
  "KV namespace": "kv_namespaces",
  "D1 database": "d1_databases",
  "rate limiter": "ratelimits",
} as const;

/** A Worker that lacks a binding deploys, and then answers every request with a 500, or counts nothing. */
function missingBindings({ project, module, bindings }: LoadedConfig): Array<ConfigProblem> {
  if (project?.main === undefined) return [];
  // Code that binds no bucket at all is likely to bring a Bucket layer of its own.
  const hasOwnBucket = module !== undefined && project.buckets.size === 0;
  return [...bindings].flatMap(([name, kind]) =>
    kind === "secret" || project.bindings.has(name) || (kind === "R2 bucket" && hasOwnBucket)
      ? []
      : [
          {
            place: project.file,
            message: `the config needs the ${kind} "${name}"; add it to "${lists[kind]}"`,
          },
        ],
  );
}

/** Only the ready-made Worker reads the variable. */
function unusedVariable({ project, module, source, value }: LoadedConfig): Array<ConfigProblem> {
  if (!project || !module || !ignoresConfigVariable(value, project.vars)) return [];
  const message = `the Worker ignores ${CONFIG_VARIABLE} in "vars"; move its keys to ${source}`;
  return [{ place: project.file, message }];
}

/** A Worker that wraps `fetch` may forget the handlers that keep cached listings fresh. */
function unhandledTriggers({
  project,
  source,
  missingHandlers = [],
}: LoadedConfig): Array<ConfigProblem> {
  const triggers: Record<string, string | false | undefined> = {
    queue: Boolean(project?.queues.length) && "a queue consumer",
    scheduled: Boolean(project?.crons.length) && "a cron trigger",
  };
  return missingHandlers
    .filter((handler) => triggers[handler])
    .map((handler) => ({
      place: source,
      message: `${project?.file} has ${triggers[handler]}, but the Worker exports no "${handler}", so listings can go stale; pass on the server's own, as in "export default { ...server, fetch }"`,
    }));
}

export const projectWarnings = (config: LoadedConfig): Array<ConfigProblem> =>
  [missingBindings, unusedVariable, unhandledTriggers].flatMap((find) => find(config));
