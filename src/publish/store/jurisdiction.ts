import * as Context from "effect/Context";

/** The jurisdiction of the bucket that is published to, if it has one. The S3 target provides this. */
export const Jurisdiction = Context.Reference<string | undefined>("effect-r2-serve/Jurisdiction", {
  defaultValue: () => undefined,
});
