// The files that `init` writes.
import type { Dialect } from "../../domain/config/topics/site-files.ts";
import { canRunWrangler } from "../config/node-version.ts";
import { CONFIG_FILE, CONFIG_RULE, STOCK_WORKER } from "../config/stock-worker.ts";
import { COMPATIBILITY_DATE } from "../dev/miniflare-options.ts";
import { DEFAULT_FOLDER } from "../flags.ts";
import { packageJson } from "../paths.ts";
import type { AppBuild } from "./app-build.ts";
import { type Domain, previewHost } from "./domain.ts";
import type { ManagerName } from "./package-manager.ts";

const WORKERS_TYPES = "@cloudflare/workers-types";

/** Who may read a bucket that `init --bucket` has closed. */
export const FIRST_USER = { username: "admin", passwordEnv: "SITE_PASSWORD" };

/** In a dot folder, which an app's tsconfig.json leaves out even if it includes every file. */
export const APP_WORKER = ".effect-r2-serve/worker.mjs";

const json = (value: unknown): string => `${JSON.stringify(value, null, 2)}\n`;

export interface ProjectOptions {
  /** Publishes releases, which need no events and no cron run. */
  readonly releases?: boolean;
  /** Counts downloads. */
  readonly stats?: boolean;
  /** Where npm gets this package. It is not on npm, where its name would fetch nothing or another's code. */
  readonly address?: string;
  /** The site's files, from the project's folder. Default: "public". */
  readonly folder?: string;
  /** A bucket that others fill. The project only reads it. */
  readonly bucket?: { readonly name: string; readonly isPublic: boolean };
  readonly build?: AppBuild;
  readonly domain?: Domain;
  readonly siteFiles?: Dialect;
  /** Default: npm. */
  readonly manager?: ManagerName;
  /** The version of the Node that runs npm. Default: this one. */
  readonly nodeVersion?: string;
}

/** Whether the Worker caches listings of a plain bucket, and so needs to hear of its changes. */
export const needsEvents = ({ releases, bucket }: ProjectOptions): boolean => !releases && !bucket;

const eventSettings = (name: string): object => ({
  queues: {
    consumers: [
      {
        queue: `${name}-events`,
        max_batch_size: 100,
        max_batch_timeout: 5,
        max_retries: 10,
        dead_letter_queue: `${name}-events-dead`,
      },
    ],
  },
  triggers: { crons: ["*/15 * * * *"] },
});

const domainSettings = (domain: Domain, hasPreviews: boolean): object => ({
  routes: [
    { pattern: domain.host, custom_domain: true },
    ...(hasPreviews ? [{ pattern: `${previewHost(domain, "*")}/*`, zone_name: domain.zone }] : []),
  ],
  // A route would turn this address off, and it works before the domain does.
  workers_dev: true,
});

export function wranglerConfig(name: string, main: string, options: ProjectOptions): string {
  const { bucket, domain, releases = false } = options;
  return json({
    $schema: "node_modules/wrangler/config-schema.json",
    name,
    main,
    compatibility_date: COMPATIBILITY_DATE,
    minify: true,
    // Keeping names wraps every function in a call, which the Worker pays for each time it makes one.
    keep_names: false,
    // A preview address would go on serving an old version, with its old passwords.
    preview_urls: false,
    ...(domain && domainSettings(domain, releases)),
    r2_buckets: [{ binding: "BUCKET", bucket_name: bucket?.name ?? name }],
    ...(options.stats && { d1_databases: [{ binding: "STATS", database_name: `${name}-stats` }] }),
    rules: [CONFIG_RULE],
    ...(needsEvents(options) ? eventSettings(name) : {}),
    // An invocation log costs more than its request, and a query string may be a signed link.
    observability: { enabled: true, redact_query_string: true, logs: { invocation_logs: false } },
  });
}

function releasesConfig({ releases, domain, build }: ProjectOptions): object | true | undefined {
  if (!releases) return undefined;
  const linger = build?.hashed.length ? build.hashed : undefined;
  return domain || linger
    ? { previewHost: domain && previewHost(domain, ":channel"), linger }
    : true;
}

const appConfig = ({ hashed, fallbackPage }: AppBuild, siteFiles: Dialect | undefined): object => ({
  listings: false,
  immutable: hashed.length > 0 ? hashed : undefined,
  cleanUrls: siteFiles === "netlify" ? true : "auto-trailing-slash",
  spa: fallbackPage && { page: fallbackPage, anyAccept: true },
  errors: { 404: { key: "404.html", nearest: true } },
});

const bucketConfig = (isPublic: boolean): object => ({
  // Cached listings would be written to the bucket.
  listings: { maxAge: 0 },
  auth: isPublic ? undefined : [{ source: "/{*path}", users: [FIRST_USER] }],
});

export function siteConfig(options: ProjectOptions): string {
  const { folder = DEFAULT_FOLDER, bucket, build, siteFiles } = options;
  return json({
    $schema: "./node_modules/effect-r2-serve/config.schema.json",
    publish: { folder: bucket ? false : folder },
    releases: releasesConfig(options),
    siteFiles,
    ...(build ? appConfig(build, siteFiles) : { slashRedirect: "extensionless" }),
    ...(bucket && bucketConfig(bucket.isPublic)),
    stats: options.stats || undefined,
    httpsOnly: true,
  });
}

/** This package and its peer, with their version ranges. */
export const serverPackages = ({
  address,
}: ProjectOptions): Record<string, string | undefined> => ({
  effect: packageJson.peerDependencies.effect,
  [packageJson.name]: address,
});

const withRanges = (names: ReadonlyArray<string>): Record<string, string | undefined> =>
  Object.fromEntries(names.toSorted().map((name) => [name, packageJson.devDependencies[name]]));

/**
 * Wrangler needs a newer Node than many machines have, and scripts use the project's own. Yarn cannot
 * install the package "node": it runs that package's install script on the Node that the script fetches.
 */
export const installsNode = ({ nodeVersion, manager }: ProjectOptions): boolean =>
  !canRunWrangler(nodeVersion) && manager !== "yarn";

/** The tools that deploy. Wrangler brings the Miniflare that `dev` needs. */
export const deployTools = (options: ProjectOptions): Record<string, string | undefined> =>
  withRanges(installsNode(options) ? ["node", "wrangler"] : ["wrangler"]);

/** A new project's files, by path. `name` names its Worker and, unless it has one already, its bucket. */
export function projectFiles(name: string, options: ProjectOptions = {}): Record<string, string> {
  const { bucket, folder } = options;
  const hasSample = !bucket && folder === undefined;
  return {
    "package.json": json({
      name,
      private: true,
      type: "module",
      scripts: {
        dev: bucket ? undefined : "effect-r2-serve dev",
        check: "effect-r2-serve check",
        setup: "effect-r2-serve setup",
        deploy: "effect-r2-serve deploy",
      },
      dependencies: serverPackages(options),
      // The types and tsconfig.json are for an editor, which has its own TypeScript.
      devDependencies: { ...withRanges([WORKERS_TYPES]), ...deployTools(options) },
    }),
    "wrangler.jsonc": wranglerConfig(name, "src/index.ts", options),
    [CONFIG_FILE]: siteConfig(options),
    "tsconfig.json": json({
      compilerOptions: {
        target: "es2023",
        lib: ["es2024", "esnext.disposable"],
        types: [WORKERS_TYPES],
        module: "preserve",
        strict: true,
        skipLibCheck: true,
        noEmit: true,
      },
      include: ["src"],
    }),
    "src/index.ts": STOCK_WORKER,
    ...(hasSample && { [`${DEFAULT_FOLDER}/hello.txt`]: "Hello from effect-r2-serve.\n" }),
    ".gitignore": "node_modules/\n.wrangler/\n.dev.vars*\n.env*\n",
  };
}
