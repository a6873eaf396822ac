/**
 * To learn a config that is written as code, the command line puts a function under this key of
 * `globalThis` and runs the Worker's module. A deployed Worker has none.
 */
export const CONFIG_LISTENER: unique symbol = /* @__PURE__ */ Symbol.for(
  "effect-r2-serve/config-listener",
);

export const listenerHost = globalThis as { [CONFIG_LISTENER]?: (config: unknown) => void };
