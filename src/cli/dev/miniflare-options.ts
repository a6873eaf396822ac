import type { convertV4MiniflareOptions, V4WorkerOptions } from "miniflare";
import { bucketBindingOf, namesOf } from "../config/config-bindings.ts";
import type { LoadedConfig } from "../config/config-file.ts";
import { LOADER_SCRIPT } from "./local-bucket.ts";
import { withHooks } from "./worker-hooks.ts";

export const COMPATIBILITY_DATE = "2026-05-03";
export const HOST = "127.0.0.1";
export const QUEUE = "events";
export const STATS_DATABASE = "stats";

const BUCKET = "local";
const PASSWORD_GUESS_LIMIT = { limit: 10, period: 60 } as const;
const anyPort = [{ host: HOST, port: 0 }];

export type WorkerOptions = V4WorkerOptions;

/** A Worker that is ready to start. */
export interface BuiltWorker {
  /** Names the code and the config, for the user. */
  readonly description: string;
  readonly config: LoadedConfig;
  /** The Worker, then any that its bindings need. */
  readonly workers: readonly [WorkerOptions, ...Array<WorkerOptions>];
  /** From `.dev.vars` and the environment, which wins. */
  readonly variables: Readonly<Record<string, string | undefined>>;
  /** The visitor that `dev --access` plays. */
  readonly accessIdentity?: object | undefined;
  /** Called when the Worker finds no release on its own channel. */
  readonly onEmptyChannel?: (root: string, channel: string) => void;
}

const byName = <A>(names: ReadonlyArray<string>, make: (name: string, index: number) => A) =>
  Object.fromEntries(names.map((name, index) => [name, make(name, index)]));

/** The bindings that lead to the site's bucket. A Bucket layer may use one that the config does not name. */
function siteBindings({ settings, project }: LoadedConfig): Array<string> {
  const named = bucketBindingOf(settings) ?? "BUCKET";
  const buckets = [...(project?.buckets ?? [])];
  const site = project?.buckets.get(named) ?? (buckets.length === 1 ? buckets[0]?.[1] : undefined);
  return [named, ...buckets.flatMap(([binding, { name }]) => (name === site?.name ? binding : []))];
}

/** Two Workers on one bucket: the server, and the loader. The loader refuses a request without `token`. */
export function miniflareOptions(
  { config, workers: [own, ...others], variables, accessIdentity }: BuiltWorker,
  token: string,
): Parameters<typeof convertV4MiniflareOptions>[0] {
  const { bindings, settings } = config;
  const secrets = namesOf(bindings, "secret").filter((name) => variables[name] !== undefined);
  const [queue] = Object.keys(own.queueConsumers ?? {});
  const listings = settings.listings?.kv;
  const server = {
    ...withHooks(own, accessIdentity),
    name: "server",
    bindings: {
      // A variable with a KV namespace's name lists that namespace's users, and is not bound.
      ...Object.fromEntries(
        Object.entries(own.bindings ?? {}).filter(
          ([name]) => bindings.get(name) !== "KV namespace",
        ),
      ),
      ...byName(secrets, (name) => variables[name] ?? ""),
    },
    r2Buckets: { ...own.r2Buckets, ...byName(siteBindings(config), () => BUCKET) },
    kvNamespaces: {
      ...own.kvNamespaces,
      ...byName(namesOf(bindings, "KV namespace"), (name) => name),
    },
    d1Databases: {
      ...own.d1Databases,
      ...byName(namesOf(bindings, "D1 database"), () => STATS_DATABASE),
    },
    ratelimits: {
      ...byName(namesOf(bindings, "rate limiter"), (_, index) => ({
        namespace_id: String(index + 1),
        simple: PASSWORD_GUESS_LIMIT,
      })),
      ...own.ratelimits,
    },
    queueConsumers: {
      ...own.queueConsumers,
      ...(queue && { [queue]: { maxBatchSize: 100, maxBatchTimeout: 0, maxRetries: 10 } }),
    },
    // Miniflare's own port compresses partial responses and takes /cdn-cgi/ for itself.
    unsafeDirectSockets: anyPort,
  };
  const loader = {
    name: "loader",
    modules: true,
    compatibilityDate: COMPATIBILITY_DATE,
    script: LOADER_SCRIPT,
    bindings: { TOKEN: token, INTERNAL: settings.internalPrefix },
    r2Buckets: { BUCKET },
    kvNamespaces: listings ? { LISTINGS: listings } : undefined,
    queueProducers: queue ? { EVENTS: queue } : undefined,
    unsafeDirectSockets: anyPort,
  };
  // The loader is first, so that Miniflare's own port leads to no files.
  return { host: HOST, port: 0, cf: false, workers: [loader, server as WorkerOptions, ...others] };
}
