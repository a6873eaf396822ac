import * as Effect from "effect/Effect";
import * as Predicate from "effect/Predicate";
import { type ConfigError, configError } from "../../support/errors.ts";
import { parseJson } from "../../support/text.ts";
import { readVariables } from "./standalone.ts";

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

const guardKeys = ["auth", "denied"];

/** The sources in one list of rules, for a config that has not been validated. */
function sourcesIn(config: unknown, key: string): Array<unknown> {
  const rules: unknown = Predicate.isObject(config) && config[key];
  return Array.isArray(rules)
    ? rules.map((rule) => (Predicate.hasProperty(rule, "source") ? rule.source : rule))
    : [];
}

/** A text with comments is only searched for the key, which keeps their parser out of the Worker. */
function losesRules(config: unknown, given: unknown, key: string): boolean {
  const applied = sourcesIn(config, key);
  const value = Predicate.isString(given) ? (parseJson(given) ?? given) : given;
  return Predicate.isString(value)
    ? applied.length === 0 && value.includes(`"${key}"`)
    : sourcesIn(value, key).some((source) => !applied.includes(source));
}

/** Fails if the ignored variable protects a path that `config` does not, which would then be public. */
export const requireGuardsOfVariable = (
  config: unknown,
  env: unknown,
): Effect.Effect<void, ConfigError> =>
  Effect.flatMap(readVariables(Predicate.isObject(env) ? env : {}), (given) => {
    const lost = guardKeys.find((key) => losesRules(config, given, key));
    if (lost === undefined) return Effect.void;
    const message = `has "${lost}" rules, but only the ready-made Worker reads this variable; move its keys to this Worker's config`;
    return Effect.fail(configError(CONFIG_VARIABLE, message));
  });
