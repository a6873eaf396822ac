import * as Effect from "effect/Effect";
import * as Predicate from "effect/Predicate";
import { type ConfigError, configError, describeCause } from "../../support/errors.ts";
import type { RawConfig } from "./decode.ts";

const lazyKeys = ["headers", "redirects", "rewrites"];

/** Whether some rules come from a function. It may wait or fetch, so it must run within a request. */
export const hasLazyRules = (config: unknown): boolean =>
  Predicate.isObject(config) && lazyKeys.some((key) => Predicate.isFunction(config[key]));

/** Reads a library-mode config. If the Effect is run again, it calls only the functions that failed. */
export function libraryConfig(config: unknown): Effect.Effect<RawConfig, ConfigError> {
  if (!Predicate.isObject(config)) return Effect.succeed({ value: config });
  const results: Record<string, unknown> = {};
  return Effect.gen(function* () {
    for (const key of lazyKeys) {
      const make = config[key];
      if (!Predicate.isFunction(make) || key in results) continue;
      const result: unknown = yield* Effect.tryPromise({
        try: async () => make.call(config),
        catch: (cause) => configError(key, `its function failed: ${describeCause(cause)}`),
      });
      if (result == null) return yield* configError(key, "its function must return the rules");
      results[key] = result;
    }
    return { value: { ...config, ...results } };
  });
}
