import * as Effect from "effect/Effect";
import * as Predicate from "effect/Predicate";
import type { SiteSettings } from "../../domain/config/settings.ts";
import { ConfigError, type ConfigProblem, describeCause } from "../../support/errors.ts";
import { isBucketDouble } from "../bucket/r2-doubles.ts";

export const fromEnv = (env: unknown, name: string): unknown =>
  Predicate.hasProperty(env, name) ? env[name] : undefined;

export function secretOf(env: unknown, name: string): string | undefined {
  const value = fromEnv(env, name);
  return typeof value === "string" && value !== "" ? value : undefined;
}

export const bucketBinding = ({ bucket }: SiteSettings, env: unknown): unknown =>
  typeof bucket === "string" ? fromEnv(env, bucket) : bucket(env);

/** Each kind of binding, with a method that tells it from the others. */
const identifyingMethod = {
  "R2 bucket": "head",
  "KV namespace": "getWithMetadata",
  "rate limiter": "limit",
} as const;

type BindingKind = keyof typeof identifyingMethod;

const isKind = (binding: unknown, kind: BindingKind): boolean =>
  Predicate.isFunction(fromEnv(binding, identifyingMethod[kind])) ||
  (kind === "R2 bucket" && isBucketDouble(binding));

function checkBinding(
  env: unknown,
  name: string | undefined,
  kind: BindingKind,
  place: string,
): Array<ConfigProblem> {
  if (name === undefined || isKind(fromEnv(env, name), kind)) return [];
  const state = fromEnv(env, name) === undefined ? "is missing" : `is no ${kind}`;
  return [
    {
      place,
      message: `the binding "${name}" ${state}; bind the ${kind} to the Worker under that name`,
    },
  ];
}

/** What is wrong with the bindings that one built-in layer needs. */
export type BindingCheck = (settings: SiteSettings, env: unknown) => Array<ConfigProblem>;

export const checkBucketBinding: BindingCheck = (settings, env) => {
  if (typeof settings.bucket === "string")
    return checkBinding(env, settings.bucket, "R2 bucket", "bucket");
  try {
    if (isKind(bucketBinding(settings, env), "R2 bucket")) return [];
    return [
      {
        place: "bucket",
        message: "its function must return an R2 bucket; check that the binding exists",
      },
    ];
  } catch (cause) {
    return [{ place: "bucket", message: `its function failed: ${describeCause(cause)}` }];
  }
};

export const checkCacheBinding: BindingCheck = ({ listings }, env) =>
  checkBinding(env, listings?.kv, "KV namespace", "listings.kv");

export const checkAuthBindings: BindingCheck = ({ rules }, env) =>
  rules.auth.flatMap(({ usersKv, rateLimit }, index) => [
    ...checkBinding(env, usersKv, "KV namespace", `auth[${index}].usersKv`),
    ...checkBinding(env, rateLimit || undefined, "rate limiter", `auth[${index}].rateLimit`),
  ]);

/** For a Worker that has no AuthVerifier of its own. */
export const checkNoCustomRule = ({ rules }: SiteSettings): Array<ConfigProblem> =>
  rules.auth.flatMap(({ custom }, index) =>
    custom === undefined
      ? []
      : {
          place: `auth[${index}].custom`,
          message:
            'needs an AuthVerifier of your own; pass its layer as "authVerifier" to createR2ServeWorker',
        },
  );

export function requireBindings(
  checks: ReadonlyArray<BindingCheck>,
  settings: SiteSettings,
  env: unknown,
): Effect.Effect<void, ConfigError> {
  const problems = checks.flatMap((check) => check(settings, env));
  return problems.length > 0 ? Effect.fail(new ConfigError({ problems })) : Effect.void;
}
