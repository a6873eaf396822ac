import * as Context from "effect/Context";

export type Variables = Readonly<Record<string, string | undefined>>;

/** The environment's variables. The command line provides them with `.env` and `--env` applied. */
export const Environment = Context.Reference<Variables>("effect-r2-serve/Environment", {
  defaultValue: () => process.env,
});
