import { existsSync } from "node:fs";
import { basename, dirname, resolve } from "node:path";
import * as Effect from "effect/Effect";
import * as Predicate from "effect/Predicate";
import * as Schema from "effect/Schema";
import { parse as parseToml } from "smol-toml";
import { parseConfigText } from "../../domain/config/jsonc.ts";
import { isNestedTooDeeply, NESTED_TOO_DEEPLY } from "../../publish/source/netlify-toml.ts";
import { ConfigError, configError, describeCause } from "../../support/errors.ts";
import { decodeStrictly, NOT_UTF8 } from "../../support/text.ts";
import { fail, type Failure } from "../failure.ts";
import { userPath } from "../paths.ts";
import { mistakesIn, readBytes } from "./config-text.ts";
import { environmentName } from "./environment.ts";

// Wrangler's own reader needs Node 22 and Wrangler itself, and `publish` must do without both.

/** What `init` writes in an app that has a Wrangler config for a Worker of its own. */
export const SECOND_WRANGLER_FILE = "wrangler.r2-serve.jsonc";

/** Ours first, and then in Wrangler's order of preference. */
const WRANGLER_FILES = [SECOND_WRANGLER_FILE, "wrangler.json", "wrangler.jsonc", "wrangler.toml"];

const Text = Schema.optional(Schema.String);
const listOf = <Fields extends Schema.Struct.Fields>(fields: Fields) =>
  Schema.optional(Schema.Array(Schema.Struct(fields)));

const Route = Schema.Union([
  Schema.String,
  Schema.Struct({
    pattern: Schema.String,
    custom_domain: Schema.optional(Schema.Boolean),
    zone_name: Text,
    zone_id: Text,
  }),
]);

const Section = Schema.Struct({
  name: Text,
  main: Text,
  workers_dev: Schema.optional(Schema.Boolean),
  route: Schema.optional(Route),
  routes: Schema.optional(Schema.Array(Route)),
  account_id: Text,
  build: Schema.optional(Schema.Struct({ command: Text })),
  alias: Schema.optional(Schema.Record(Schema.String, Schema.String)),
  define: Schema.optional(Schema.Record(Schema.String, Schema.String)),
  rules: listOf({ type: Schema.String, globs: Schema.Array(Schema.String) }),
  vars: Schema.optional(Schema.Record(Schema.String, Schema.Unknown)),
  r2_buckets: listOf({ binding: Schema.String, bucket_name: Text, jurisdiction: Text }),
  kv_namespaces: listOf({ binding: Schema.String, id: Text }),
  d1_databases: listOf({ binding: Schema.String, database_name: Text, database_id: Text }),
  ratelimits: listOf({ name: Schema.String }),
  triggers: Schema.optional(Schema.Struct({ crons: Schema.optional(Schema.Array(Schema.String)) })),
  queues: Schema.optional(
    Schema.Struct({ consumers: listOf({ queue: Schema.String, dead_letter_queue: Text }) }),
  ),
});

const decodeFile = Schema.decodeUnknownEffect(
  Schema.Struct({ ...Section.fields, env: Schema.optional(Schema.Record(Schema.String, Section)) }),
);

export interface ProjectBucket {
  readonly name: string;
  readonly jurisdiction: string | undefined;
}

export interface ProjectDatabase {
  readonly name: string | undefined;
  readonly id: string | undefined;
}

export interface ProjectRoute {
  readonly pattern: string;
  readonly isCustomDomain?: boolean | undefined;
  readonly zoneName?: string | undefined;
  readonly zoneId?: string | undefined;
}

const toRoute = (route: typeof Route.Type): ProjectRoute =>
  typeof route === "string"
    ? { pattern: route }
    : {
        pattern: route.pattern,
        isCustomDomain: route.custom_domain,
        zoneName: route.zone_name,
        zoneId: route.zone_id,
      };

/** In lower case, and with any wildcard. */
export const hostOfRoute = ({ pattern }: ProjectRoute): string =>
  pattern.toLowerCase().replace(/^https?:\/\/|\/.*/g, "");

export const describeEnvironment = (name: string | undefined): string =>
  name ? `the environment "${name}"` : "the top-level environment";

/** What the commands need of a Wrangler config, in the chosen environment. */
export interface WranglerProject {
  /** As the user would name it. */
  readonly file: string;
  /** Absolute, as `main` is. */
  readonly folder: string;
  /** Undefined for the top level. */
  readonly environment: string | undefined;
  /** The names in the file's "env" section. Without any, every environment has the same bindings. */
  readonly environments: ReadonlyArray<string>;
  readonly workerName: string | undefined;
  /** Whether the Worker gets an address on workers.dev. */
  readonly usesWorkersDev: boolean;
  readonly routes: ReadonlyArray<ProjectRoute>;
  readonly crons: ReadonlyArray<string>;
  /** Whether Wrangler runs a command of the project's before it deploys. */
  readonly hasBuildCommand: boolean;
  readonly main: string | undefined;
  readonly accountId: string | undefined;
  readonly alias: Readonly<Record<string, string>>;
  readonly define: Readonly<Record<string, string>>;
  readonly rules: ReadonlyArray<{ readonly type: string; readonly globs: ReadonlyArray<string> }>;
  /** The ready-made Worker's config is among them. */
  readonly vars: Readonly<Record<string, unknown>>;
  /** By binding. A binding without a `bucket_name` is left out. */
  readonly buckets: ReadonlyMap<string, ProjectBucket>;
  /** The IDs of its KV namespaces, by binding. */
  readonly namespaceIds: ReadonlyMap<string, string | undefined>;
  /** Its D1 databases, by binding. */
  readonly databases: ReadonlyMap<string, ProjectDatabase>;
  /** The names of its buckets, KV namespaces, databases and rate limiters in `env`. */
  readonly bindings: ReadonlySet<string>;
  /** The queues that the Worker consumes. */
  readonly queues: ReadonlyArray<{ readonly name: string; readonly deadLetters?: string }>;
}

/** For advice, with its quotes. */
export const setupCommand = ({ environment }: WranglerProject): string =>
  `"effect-r2-serve setup${environment ? ` --env ${environment}` : ""}"`;

/** The name of the Wrangler config in a folder, if it has one. */
export const findWranglerFile = (folder = "."): string | undefined =>
  WRANGLER_FILES.find((name) => existsSync(resolve(userPath(folder), name)));

/** `wrangler.staging.jsonc` counts too. */
export const isWranglerFile = (file: string): boolean =>
  /^wrangler\b.*\.jsonc?$|\.toml$/i.test(basename(file));

function parse(file: string, bytes: Uint8Array): Effect.Effect<unknown, ConfigError> {
  const text = decodeStrictly(bytes);
  if (text === undefined || text.includes("\0")) {
    return Effect.fail(configError("config", `${NOT_UTF8}, which Wrangler needs`));
  }
  return /\.toml$/i.test(file)
    ? Effect.try({
        try: () => parseToml(text),
        catch: (cause) =>
          configError(
            Predicate.hasProperty(cause, "line") ? `line ${String(cause.line)}` : "config",
            describeCause(cause).replace(/\n[^]*/, ""),
          ),
      })
    : Effect.flatMap(parseConfigText(text), ({ value, problems = [] }) =>
        problems.length > 0 ? Effect.fail(new ConfigError({ problems })) : Effect.succeed(value),
      );
}

export const readWranglerProject: (file: string) => Effect.Effect<WranglerProject, Failure> =
  Effect.fnUntraced(function* (file) {
    const top = yield* parse(file, yield* readBytes(file)).pipe(
      Effect.filterOrFail(
        (value) => !isNestedTooDeeply(value),
        () => configError("config", NESTED_TOO_DEEPLY),
      ),
      Effect.flatMap((value) =>
        Effect.mapError(decodeFile(value), ({ message }) =>
          configError("config", message.replace(/\s*\n\s*/g, " ")),
        ),
      ),
      mistakesIn(file),
    );
    const environment = yield* environmentName;
    // Bindings and variables are not inherited from the top level.
    const section =
      environment && top.env ? new Map(Object.entries(top.env)).get(environment) : top;
    if (section === undefined) {
      const names = Object.keys(top.env ?? {}).join(", ") || "none";
      return yield* fail(`${file} has no environment "${environment}". It has: ${names}.`);
    }
    const folder = dirname(userPath(file));
    const main = section.main ?? top.main;
    const { r2_buckets = [], kv_namespaces = [], d1_databases = [], ratelimits = [] } = section;
    const route = section.route ?? top.route;
    const routes = (section.routes ?? top.routes ?? (route ? [route] : [])).map(toRoute);
    const derivedName = top.name && environment ? `${top.name}-${environment}` : top.name;
    return {
      file,
      folder,
      environment,
      environments: Object.keys(top.env ?? {}),
      workerName: section === top ? derivedName : (section.name ?? derivedName),
      usesWorkersDev: section.workers_dev ?? top.workers_dev ?? routes.length === 0,
      routes,
      crons: (section.triggers ?? top.triggers)?.crons ?? [],
      hasBuildCommand: Boolean((section.build ?? top.build)?.command),
      main: main && resolve(folder, main),
      accountId: section.account_id ?? top.account_id,
      alias: top.alias ?? {},
      define: section.define ?? {},
      rules: section.rules ?? top.rules ?? [],
      vars: section.vars ?? {},
      buckets: new Map(
        r2_buckets.flatMap(({ binding, bucket_name: name, jurisdiction }) =>
          name ? [[binding, { name, jurisdiction }] as const] : [],
        ),
      ),
      namespaceIds: new Map(kv_namespaces.map(({ binding, id }) => [binding, id])),
      databases: new Map(
        d1_databases.map((one) => [one.binding, { name: one.database_name, id: one.database_id }]),
      ),
      bindings: new Set([
        ...[...r2_buckets, ...kv_namespaces, ...d1_databases].map(({ binding }) => binding),
        ...ratelimits.map(({ name }) => name),
      ]),
      queues: (section.queues?.consumers ?? []).map(({ queue, dead_letter_queue }) => ({
        name: queue,
        deadLetters: dead_letter_queue,
      })),
    };
  });

/** The project of the Wrangler config that `--config` names, or else of the one in the current folder. */
export function readChosenProject(
  config: string | undefined,
): Effect.Effect<WranglerProject, Failure> {
  const file = config !== undefined && isWranglerFile(config) ? config : findWranglerFile();
  return file
    ? readWranglerProject(file)
    : fail('There is no Wrangler config here. Run this in a project from "init".');
}

/**
 * Wrangler takes any environment for a file that defines none, and gives it the top level's bucket,
 * which is probably production's. `wrangler.staging.jsonc` is taken to be meant for "staging".
 */
export function checkEnvironment({
  file,
  environment: name,
  environments,
}: WranglerProject): Effect.Effect<void, Failure> {
  if (
    name === undefined ||
    environments.length > 0 ||
    basename(file).split(/[._-]/).includes(name)
  ) {
    return Effect.void;
  }
  return fail(
    `${file} has no environment "${name}". Add it under "env", with a bucket of its own. If you do mean the top level's Worker and bucket, pass --env= with no name.`,
  );
}

/** The bucket behind a binding. With no binding known, the project's only bucket. */
export function projectBucket(
  { file, buckets }: WranglerProject,
  binding: string | undefined,
): Effect.Effect<ProjectBucket, Failure> {
  const [only, another] = buckets.values();
  const bucket = binding === undefined ? (another ? undefined : only) : buckets.get(binding);
  if (bucket) return Effect.succeed(bucket);
  return fail(
    binding === undefined && another
      ? `${file} binds several buckets; name the site's binding in the config's "bucket".`
      : `${file} names no bucket for the site; add { "binding": "${binding ?? "BUCKET"}", "bucket_name": "<name>" } to its "r2_buckets".`,
  );
}
