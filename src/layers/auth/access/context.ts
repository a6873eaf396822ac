import * as Context from "effect/Context";

/** A Worker's `ctx.access`, which is set if Cloudflare Access has let the request through. */
export interface AccessContext {
  readonly aud: string;
  getIdentity(): Promise<unknown>;
}

interface HasAccess {
  readonly access?: AccessContext | undefined;
}

/**
 * The current request's `ctx`. The Worker's handler provides it, and so does `requestContext`.
 * Reading `ctx.access` is slow in workerd, so that is left to a rule that needs it.
 */
export const CurrentWorkerContext: Context.Reference<HasAccess | undefined> = Context.Reference(
  "effect-r2-serve/CurrentWorkerContext",
  { defaultValue: (): HasAccess | undefined => undefined },
);
