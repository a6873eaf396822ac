import * as Effect from "effect/Effect";
import { ConfigError } from "../support/errors.ts";
import { parseConfigFile, parseConfigText } from "../domain/config/jsonc.ts";
import type { R2ServeConfig } from "../domain/config/types.ts";

/**
 * Reads a config file as the command line does: comments, trailing commas and UTF-16 are fine.
 * `file` is whatever a bundler makes of the import: bytes, text or parsed JSON. Throws a
 * `ConfigError` for bad syntax. The keys are checked later, when the server starts.
 *
 * @example
 * export default createR2ServeWorker(parseConfig('{ "cleanUrls": true, } // a comment'));
 */
export function parseConfig<Env = unknown>(file: string | object): R2ServeConfig<Env> {
  const content = file instanceof ArrayBuffer ? new Uint8Array(file) : file;
  if (typeof content !== "string" && !(content instanceof Uint8Array)) return content;
  const { value, problems = [] } = Effect.runSync(
    typeof content === "string" ? parseConfigText(content) : parseConfigFile(content),
  );
  if (problems.length > 0) throw new ConfigError({ problems });
  return value as R2ServeConfig<Env>;
}
