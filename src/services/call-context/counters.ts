import * as Context from "effect/Context";
import * as Effect from "effect/Effect";

export type BucketOperation = "get" | "head" | "list" | "put" | "delete";
export type CacheName = "listing" | "edge";

export interface Counters {
  readonly call: (operation: BucketOperation) => Effect.Effect<void>;
  readonly lookup: (cache: CacheName, isHit: boolean) => Effect.Effect<void>;
}

/**
 * Set by `metricsLayer`. The default is undefined, so that the bundler can leave the code for
 * metrics out of a Worker that has none.
 */
export const Counters: Context.Reference<Counters | undefined> = Context.Reference<
  Counters | undefined
>("effect-r2-serve/Counters", { defaultValue: () => undefined });

export const countLookup = (cache: CacheName, isHit: boolean): Effect.Effect<void> =>
  Effect.withFiber((fiber) => fiber.getRef(Counters)?.lookup(cache, isHit) ?? Effect.void);
