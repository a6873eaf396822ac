import * as Effect from "effect/Effect";
import * as Predicate from "effect/Predicate";
import { type ConfigError, configError } from "../../support/errors.ts";
import { parseJson } from "../../support/text.ts";
import { standaloneConfig } from "./standalone.ts";

export const CONFIG_VARIABLE = "R2_SERVE_CONFIG";

/**
 * Whether `env` holds a config for the ready-made Worker that a Worker with its own `config` does
 * not apply. Code that reads the variable and passes it on has the same values, and so is fine.
 */
export function ignoresConfigVariable(config: unknown, env: unknown): boolean {
  if (!Predicate.isObject(env) || !Predicate.isObject(config)) return false;
  if (env[`${CONFIG_VARIABLE}_PART_1`] != null) return true;
  const given = env[CONFIG_VARIABLE];
  const value = Predicate.isString(given) ? (parseJson(given) ?? given.trim()) : given;
  if (!Predicate.isObject(value)) return Boolean(value);
  return Object.keys(value).some(
    (key) => JSON.stringify(value[key]) !== JSON.stringify(config[key]),
  );
}

/** The sources of a config's `auth` and `denied` rules, for a config that has not been validated. */
function guardSourcesOf(config: unknown): Array<unknown> {
  if (!Predicate.isObject(config)) return [];
  const rules: Array<unknown> = [config.auth, config.denied].flatMap((list) =>
    Array.isArray(list) ? list : [],
  );
  return rules.map((rule) => (Predicate.hasProperty(rule, "source") ? rule.source : rule));
}

/** Fails if the ignored variable protects a path that `config` does not, which would then be public. */
export const requireGuardsOfVariable = (
  config: unknown,
  env: unknown,
): Effect.Effect<void, ConfigError> =>
  Effect.flatMap(standaloneConfig(env), ({ value }) => {
    const applied = guardSourcesOf(config);
    const lost = guardSourcesOf(value).find((source) => !applied.includes(source));
    if (lost === undefined) return Effect.void;
    const message = `has a rule for ${JSON.stringify(lost)}, but only the ready-made Worker reads this variable; move its keys to this Worker's config`;
    return Effect.fail(configError(CONFIG_VARIABLE, message));
  });
