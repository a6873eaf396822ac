import { existsSync } from "node:fs";
import * as Effect from "effect/Effect";
import * as Option from "effect/Option";
import * as Flag from "effect/cli/Flag";
import { decodeConfig } from "../../domain/config/decode.ts";
import { parseConfigFile } from "../../domain/config/jsonc.ts";
import type { SiteSettings } from "../../domain/config/settings.ts";
import { standaloneConfig } from "../../domain/config/standalone.ts";
import { type ConfigBindings, bindingsOf } from "./config-bindings.ts";
import { mistakesIn, readBytes } from "./config-text.ts";
import type { Failure } from "../failure.ts";
import { userPath } from "../places.ts";

export const CONFIG_FILE = "effect-r2-serve.json";

export interface LoadedConfig {
  /** Where it was found, for a message. */
  readonly source: string;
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

/** Reads a config as the standalone Worker would. With no file, gives the defaults. */
export const loadConfig: (file: string | undefined) => Effect.Effect<LoadedConfig, Failure> =
  Effect.fnUntraced(function* (file) {
    const bytes = file === undefined ? undefined : yield* readBytes(file);
    const source = file ?? "no config";
    return yield* Effect.gen(function* () {
      const raw = {
        ...(yield* standaloneConfig({})),
        ...(bytes && (yield* parseConfigFile(bytes))),
      };
      const settings = yield* decodeConfig(raw);
      return { source, value: raw.value, settings, bindings: yield* bindingsOf(settings) };
    }).pipe(mistakesIn(source));
  });
