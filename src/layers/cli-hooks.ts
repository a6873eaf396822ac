// A project's Worker is the user's own module, so the command line cannot pass it arguments. It runs
// the module with these functions on `globalThis` instead. A deployed Worker has neither.
import type { SiteSettings } from "../domain/config/settings.ts";

/** Receives a config that is written as code, so that `check` and `publish` can read it. */
export const CONFIG_LISTENER: unique symbol = /* @__PURE__ */ Symbol.for(
  "effect-r2-serve/config-listener",
);

/** Changes the settings, and so the layers that are built from them. `dev` turns releases off. */
export const SETTINGS_ADJUSTER: unique symbol = /* @__PURE__ */ Symbol.for(
  "effect-r2-serve/settings-adjuster",
);

export const cliHooks = globalThis as {
  [CONFIG_LISTENER]?: (config: unknown) => void;
  [SETTINGS_ADJUSTER]?: (settings: SiteSettings) => SiteSettings;
};
