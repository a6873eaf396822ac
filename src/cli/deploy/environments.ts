// Where one environment of a Wrangler config would take another's domain, or overwrite its files.
import * as Effect from "effect/Effect";
import type { SiteSettings } from "../../domain/config/settings.ts";
import { bucketBindingOf } from "../config/config-bindings.ts";
import { decodeSource } from "../config/config-file.ts";
import { findConfig } from "../config/config-source.ts";
import { Environment } from "../config/environment.ts";
import {
  describeEnvironment,
  type ProjectBucket,
  projectBucket,
  readWranglerProject,
  type WranglerProject,
} from "../config/wrangler-project.ts";
import { jurisdictionOf } from "../account/resources.ts";
import type { Failure } from "../failure.ts";
import { listed } from "../terminal.ts";
import { type Finding, refusal } from "./deployment.ts";

/**
 * The top level and "production" are both taken for the live site, since a config with the second
 * often keeps the first only for local work. It is the other environments that must keep away.
 */
const isLiveSite = (environment: string | undefined): boolean =>
  environment === undefined || /^prod(?:uction)?$/i.test(environment);

const inEnvironment = (name: string | undefined) =>
  Effect.updateService(Environment, (variables) => ({ ...variables, CLOUDFLARE_ENV: name ?? "" }));

const isToml = ({ file }: WranglerProject): boolean => /\.toml$/i.test(file);

function sharedRoutes(own: WranglerProject, other: WranglerProject): Array<Finding> {
  const shared = own.routes
    .map(({ pattern }) => pattern)
    .filter((pattern) => other.routes.some((route) => route.pattern === pattern));
  if (shared.length === 0) return [];
  const lines = isToml(own)
    ? ["routes = []", "workers_dev = true"]
    : ['"routes": [],', '"workers_dev": true,'];
  return [
    refusal(
      "shared-environment",
      `${own.file}: ${describeEnvironment(own.environment)} would take ${shared.join(", ")} from ${describeEnvironment(other.environment)}.`,
      `An environment inherits the top level's routes unless it has its own. For an address on workers.dev alone, put this in env.${own.environment}:\n${listed(lines)}`,
    ),
  ];
}

/** Undefined if the environment publishes no files, or has a config or a bucket that cannot be told. */
const publishedPlace = (
  project: WranglerProject,
): Effect.Effect<{ readonly bucket: ProjectBucket; readonly settings: SiteSettings } | undefined> =>
  Effect.gen(function* () {
    const { settings } = yield* decodeSource(yield* findConfig(project.file, () => {}));
    const bucket = yield* projectBucket(project, bucketBindingOf(settings));
    return settings.publish?.folder === false ? undefined : { bucket, settings };
  }).pipe(
    inEnvironment(project.environment),
    Effect.orElseSucceed(() => undefined),
  );

const isSameBucket = (a: ProjectBucket, b: ProjectBucket): boolean =>
  a.name === b.name && jurisdictionOf(a) === jurisdictionOf(b);

const sharedFiles = Effect.fnUntraced(function* (own: WranglerProject, other: WranglerProject) {
  const otherBuckets = [...other.buckets.values()];
  const mayShare =
    own.accountId === other.accountId &&
    [...own.buckets.values()].some((a) => otherBuckets.some((b) => isSameBucket(a, b)));
  // Reading a config may mean bundling and running the Worker.
  if (!mayShare) return [];
  const [a, b] = [yield* publishedPlace(own), yield* publishedPlace(other)];
  if (!a || !b || !isSameBucket(a.bucket, b.bucket)) return [];
  const [ours, theirs] = [a.settings, b.settings];
  if (ours.root !== theirs.root || ours.releases?.channel !== theirs.releases?.channel) return [];
  const name = JSON.stringify(`${a.bucket.name}-${own.environment}`.toLowerCase());
  const line = isToml(own) ? `bucket_name = ${name}` : `"bucket_name": ${name}`;
  return [
    refusal(
      "shared-environment",
      `${own.file}: ${describeEnvironment(own.environment)} would overwrite the files of ${describeEnvironment(other.environment)}, in the bucket "${a.bucket.name}".`,
      `Put this in the "r2_buckets" of env.${own.environment}, and run "effect-r2-serve setup --env ${own.environment}":\n${listed([line])}`,
    ),
  ];
});

/** What the chosen environment, or else every one, would take from another. */
export const environmentClashes = Effect.fnUntraced(function* (
  project: WranglerProject,
  scope: "chosen" | "all",
): Effect.fn.Return<Array<Finding>, Failure> {
  if (project.environments.length === 0) return [];
  const all = yield* Effect.forEach([undefined, ...project.environments], (name) =>
    readWranglerProject(project.file).pipe(inEnvironment(name)),
  );
  const clashes: Array<Finding> = [];
  for (const own of scope === "all" ? all : [project]) {
    if (isLiveSite(own.environment)) continue;
    const others = all.filter(({ workerName }) => workerName !== own.workerName);
    const routes = others.flatMap((other) => sharedRoutes(own, other));
    const files = yield* Effect.forEach(others, (other) => sharedFiles(own, other));
    clashes.push(...routes.slice(0, 1), ...files.flat().slice(0, 1));
  }
  return clashes;
});
