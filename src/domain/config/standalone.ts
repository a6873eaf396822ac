import * as Effect from "effect/Effect";
import * as Predicate from "effect/Predicate";
import { type ConfigError, configError } from "../../support/errors.ts";
import { decodeStrictly, fromBase64 } from "../../support/text.ts";
import type { RawConfig } from "./decode.ts";
import { parseConfigText } from "./jsonc.ts";

const VARIABLE = "R2_SERVE_CONFIG";
const PART = `${VARIABLE}_PART_`;

/** The part of `env` that `standaloneConfig` reads. */
export const configVariables = (env: unknown): Array<[string, unknown]> =>
  Object.entries(env ?? {}).filter(([name]) => name.startsWith(VARIABLE));

/** Reads the standalone Worker's config from its variables. */
export function standaloneConfig(env: unknown): Effect.Effect<RawConfig, ConfigError> {
  return readVariables(Predicate.isObject(env) ? env : {}).pipe(
    Effect.flatMap((given) =>
      Predicate.isString(given) && given.trim() !== ""
        ? parseConfigText(given)
        : Effect.succeed<RawConfig>({ value: Predicate.isString(given) ? {} : given }),
    ),
    Effect.map((raw) => ({ ...raw, value: raw.value ?? {} })),
  );
}

/** A variable holds 5 KB, so a larger config comes as numbered parts of its text in base64. */
export function readVariables(env: Record<string, unknown>): Effect.Effect<unknown, ConfigError> {
  const count = Object.keys(env).filter((name) => name.startsWith(PART)).length;
  if (count === 0) return Effect.succeed(env[VARIABLE]);
  if (env[VARIABLE] != null) {
    return Effect.fail(configError(VARIABLE, `is set as well as ${PART}1; remove one of them`));
  }
  const parts = Array.from({ length: count }, (_, index) => env[`${PART}${index + 1}`]);
  const bytes = parts.every(Predicate.isString) ? fromBase64(parts.join("")) : undefined;
  const text = bytes && decodeStrictly(bytes);
  return text
    ? Effect.succeed(text)
    : Effect.fail(
        configError(
          `${PART}1`,
          "the parts must be numbered from 1 with no gap, and join into base64 of UTF-8",
        ),
      );
}
