import { createReadStream, existsSync } from "node:fs";
import { buffer } from "node:stream/consumers";
import * as Effect from "effect/Effect";
import * as Option from "effect/Option";
import * as Flag from "effect/cli/Flag";
import { decodeConfig } from "../../domain/config/decode.ts";
import { parseConfigFile } from "../../domain/config/jsonc.ts";
import type { SiteSettings } from "../../domain/config/settings.ts";
import { standaloneConfig } from "../../domain/config/standalone.ts";
import { describeProblem } from "../../domain/errors.ts";
import { limits } from "../../domain/limits.ts";
import { type ConfigBindings, bindingsOf } from "./config-bindings.ts";
import { attempt, fail, type Failure } from "../failure.ts";
import { userPath } from "../places.ts";
import { counted } from "../terminal.ts";

export const CONFIG_FILE = "effect-r2-serve.json";

// No character takes more bytes than this, in any encoding.
const MOST_BYTES = 4 * limits.configCharacters;

export interface LoadedConfig {
  readonly value: unknown;
  readonly settings: SiteSettings;
  readonly bindings: ConfigBindings;
}

export const configFlag = Flag.String("config").pipe(
  Flag.withMetavar("FILE"),
  Flag.withDescription(`The config file. Default: ${CONFIG_FILE}, if there is one`),
  Flag.optional,
  Flag.map(Option.getOrUndefined),
);

export const defaultConfigFile = (): string | undefined =>
  existsSync(userPath(CONFIG_FILE)) ? CONFIG_FILE : undefined;

const readBytes = (file: string): Effect.Effect<Uint8Array, Failure> =>
  attempt(`read the config "${file}"`, async () => {
    const bytes = await buffer(createReadStream(userPath(file), { end: MOST_BYTES }));
    if (bytes.length <= MOST_BYTES) return bytes;
    throw new Error(`it is over ${limits.configCharacters} characters`);
  });

/** Reads a config as the standalone Worker would. With no file, gives the defaults. */
export const loadConfig = (file: string | undefined): Effect.Effect<LoadedConfig, Failure> =>
  Effect.gen(function* () {
    const defaults = yield* standaloneConfig({});
    const given = file === undefined ? {} : yield* parseConfigFile(yield* readBytes(file));
    const raw = { ...defaults, ...given };
    const settings = yield* decodeConfig(raw);
    return { value: raw.value, settings, bindings: yield* bindingsOf(settings) };
  }).pipe(
    Effect.catchTag("ConfigError", ({ problems }) =>
      fail(
        [
          `${file} has ${counted(problems.length, "mistake")}:`,
          ...problems.map((problem) => `  ${describeProblem(problem)}`),
        ].join("\n"),
      ),
    ),
  );
