import * as Predicate from "effect/Predicate";
import { parseJson } from "../../support/text.ts";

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
