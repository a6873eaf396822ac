import * as Effect from "effect/Effect";
import type { SiteSettings } from "../../domain/config/settings.ts";
import { ConfigError, type ConfigProblem } from "../../support/errors.ts";

export type BindingKind = "R2 bucket" | "KV namespace" | "D1 database" | "rate limiter" | "secret";

/** The bindings and secrets that the Worker needs, by name. */
export type ConfigBindings = ReadonlyMap<string, BindingKind>;

/** The name of the site's bucket in `env`. A `bucket` function is called to see which name it reads. */
export function bucketBindingOf({ bucket }: SiteSettings): string | undefined {
  if (typeof bucket === "string") return bucket;
  try {
    const taken: unknown = bucket(new Proxy({}, { get: (_, name) => name }));
    return typeof taken === "string" ? taken : undefined;
  } catch {
    return undefined;
  }
}

/** Fails if one name stands for two kinds of thing, which no Worker could be given. */
export function bindingsOf(settings: SiteSettings): Effect.Effect<ConfigBindings, ConfigError> {
  const bindings = new Map<string, BindingKind>();
  const problems: Array<ConfigProblem> = [];
  function need(name: string | null | undefined, kind: BindingKind, place: string): void {
    if (name == null) return;
    const taken = bindings.get(name) ?? kind;
    bindings.set(name, taken);
    if (taken !== kind) {
      problems.push({ place, message: `"${name}" also names the ${taken}; choose another name` });
    }
  }

  need(bucketBindingOf(settings), "R2 bucket", "bucket");
  need(settings.listings?.kv, "KV namespace", "listings.kv");
  need(settings.stats?.binding, "D1 database", "stats.binding");
  for (const [index, guard] of settings.rules.auth.entries()) {
    need(guard.usersKv, "KV namespace", `auth[${index}].usersKv`);
    need(guard.rateLimit || undefined, "rate limiter", `auth[${index}].rateLimit`);
    need(guard.signingKeyEnv, "secret", `auth[${index}].signingKeyEnv`);
    need(guard.sessionKeyEnv, "secret", `auth[${index}].sessionKeyEnv`);
    guard.users?.forEach(({ passwordEnv }, user) =>
      need(passwordEnv, "secret", `auth[${index}].users[${user}].passwordEnv`),
    );
  }
  return problems.length > 0
    ? Effect.fail(new ConfigError({ problems }))
    : Effect.succeed(bindings);
}

export const namesOf = (bindings: ConfigBindings, kind: BindingKind): Array<string> =>
  [...bindings.keys()].filter((name) => bindings.get(name) === kind);
