import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import { compileConfig } from "./domain/config/decode.ts";
import { configVariables, standaloneConfig } from "./domain/config/standalone.ts";
import { precompileConfig } from "./handlers/precompile.ts";
import { makeRuntime } from "./handlers/runtime.ts";
import { makeWorker } from "./handlers/worker.ts";
import { loadSettings } from "./layers/settings.ts";
import { assembleSite } from "./layers/site/assemble.ts";
import { serve } from "./programs/serve/serve.ts";
import { Settings } from "./services/settings.ts";

// Not a static import, so that the module loads outside workerd too.
const platform = await import("cloudflare:workers").catch(() => undefined);
const precompiled =
  platform && precompileConfig(configVariables(platform.env), standaloneConfig(platform.env));

const run = makeRuntime((env: unknown) => {
  const compile =
    precompiled?.(configVariables(env)) ?? Effect.flatMap(standaloneConfig(env), compileConfig);
  return assembleSite(Layer.effect(Settings, loadSettings(compile)), {}, env, { isWorker: true });
});

export default makeWorker(run, serve);
