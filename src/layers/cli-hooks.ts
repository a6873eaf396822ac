// A project's Worker is the user's own module, so the command line cannot pass it arguments. It runs
// the module with these values on `globalThis` instead. A deployed Worker has none.

/** Receives a config that is written as code, so that `check` and `publish` can read it. */
export const CONFIG_LISTENER: unique symbol = /* @__PURE__ */ Symbol.for(
  "effect-r2-serve/config-listener",
);

/** Has each request read the channel and the site files anew, so that `dev` shows a change at once. */
export const REREADS_BUCKET: unique symbol = /* @__PURE__ */ Symbol.for(
  "effect-r2-serve/rereads-bucket",
);

/** The identity that `dev --access` plays. Miniflare gives no `ctx.access` on the port that `dev` uses. */
export const PLAYED_ACCESS_IDENTITY: unique symbol = /* @__PURE__ */ Symbol.for(
  "effect-r2-serve/played-access-identity",
);

export const cliHooks = globalThis as {
  [CONFIG_LISTENER]?: (config: unknown) => void;
  [REREADS_BUCKET]?: true;
  [PLAYED_ACCESS_IDENTITY]?: object;
};
