import type { ConfigProblem } from "../../support/errors.ts";
import type { LoadedConfig } from "./config-file.ts";

const lists = {
  "R2 bucket": "r2_buckets",
  "KV namespace": "kv_namespaces",
  "rate limiter": "ratelimits",
} as const;

/** A Worker that lacks a binding deploys, and then answers every request with a 500. */
export function missingBindings({ project, module, bindings }: LoadedConfig): Array<ConfigProblem> {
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
