import type { convertV4MiniflareOptions } from "miniflare";
import { namesOf } from "../config/config-bindings.ts";
import type { LoadedConfig } from "../config/config-file.ts";
import { LOADER_SCRIPT } from "./local-bucket.ts";

export const COMPATIBILITY_DATE = "2026-05-03";
export const HOST = "127.0.0.1";

const BUCKET = "local";
const QUEUE = "events";
const GUESSES = { limit: 10, period: 60 } as const;

export interface Setup {
  readonly config: LoadedConfig;
  /** The standalone Worker. */
  readonly script: string;
  /** Keeps other local programs and web pages from using the loader. */
  readonly token: string;
}

/** Two Workers on one bucket: the server, and the loader. The server listens if given a port. */
export function miniflareOptions(
  { config: { value, settings, bindings }, script, token }: Setup,
  port?: number,
): Parameters<typeof convertV4MiniflareOptions>[0] {
  const common = { modules: true, compatibilityDate: COMPATIBILITY_DATE } as const;
  const secrets = namesOf(bindings, "secret").map((name) => [name, process.env[name] ?? ""]);
  const limiters = namesOf(bindings, "rate limiter").map((name, index) => [
    name,
    { namespace_id: String(index + 1), simple: GUESSES },
  ]);
  return {
    host: HOST,
    port: 0,
    cf: false,
    workers: [
      // First, so that Miniflare's own port leads to no files.
      {
        ...common,
        name: "loader",
        script: LOADER_SCRIPT,
        bindings: { TOKEN: token },
        r2Buckets: { BUCKET },
        queueProducers: { EVENTS: QUEUE },
        unsafeDirectSockets: [{ host: HOST, port: 0 }],
      },
      {
        ...common,
        name: "server",
        script,
        bindings: { ...Object.fromEntries(secrets), R2_SERVE_CONFIG: JSON.stringify(value) },
        r2Buckets: { [String(settings.bucket)]: BUCKET },
        kvNamespaces: namesOf(bindings, "KV namespace"),
        ratelimits: Object.fromEntries(limiters),
        queueConsumers: { [QUEUE]: { maxBatchSize: 100, maxBatchTimeout: 0, maxRetries: 10 } },
        // Miniflare's own port compresses partial responses and takes /cdn-cgi/ for itself.
        unsafeDirectSockets: port === undefined ? [] : [{ host: HOST, port }],
      },
    ],
  };
}
