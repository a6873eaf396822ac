import * as Context from "effect/Context";

/** A Worker's `ctx.access`, which is set if Cloudflare Access has let the request through. */
export interface AccessContext {
  readonly aud: string;
  getIdentity(): Promise<unknown>;
}

/** The current request's `ctx.access`. The Worker's handler provides it, and so does `requestContext`. */
export const CurrentAccess: Context.Reference<AccessContext | undefined> = Context.Reference(
  "effect-r2-serve/CurrentAccess",
  { defaultValue: (): AccessContext | undefined => undefined },
);
