// A project's Worker is the user's own module, so the command line cannot pass it arguments. It runs
// the module with these values on `globalThis` instead. A deployed Worker has none.
import type { SiteSettings } from "../domain/config/settings.ts";

/** Receives a config that is written as code, so that `check` and `publish` can read it. */
export const CONFIG_LISTENER: unique symbol = /* @__PURE__ */ Symbol.for(
  "effect-r2-serve/config-listener",
);

/** Changes the settings, and so the layers that are built from them. `dev` turns releases off. */
export const SETTINGS_ADJUSTER: unique symbol = /* @__PURE__ */ Symbol.for(
  "effect-r2-serve/settings-adjuster",
);

/** The identity that `dev --access` plays. Miniflare gives no `ctx.access` on the port that `dev` uses. */
export const PLAYED_ACCESS_IDENTITY: unique symbol = /* @__PURE__ */ Symbol.for(
  "effect-r2-serve/played-access-identity",
);

export const cliHooks = globalThis as {
  [CONFIG_LISTENER]?: (config: unknown) => void;
  [SETTINGS_ADJUSTER]?: (settings: SiteSettings) => SiteSettings;
  [PLAYED_ACCESS_IDENTITY]?: object;
};
