import * as Context from "effect/Context";
import * as Effect from "effect/Effect";

/** What a layer may do with the Cache API during one read. Only an unprotected read has a policy. */
export interface EdgeCachePolicy {
  /**
   * The age in seconds of the oldest copy that may be used. At 0, no `edgeCache` rule applies, and
   * only what can never change may be cached: a release's manifest pages and content.
   */
  readonly ttl: number;
  /**
   * Whether a whole object, or the fact that it is missing, may be stored. True for a GET without a
   * range.
   */
  readonly mayStore: boolean;
  /** The request's origin, with which every cache key begins. */
  readonly origin: string;
  /** How many more calls the request may make to the Cache API. All its reads share this object. */
  readonly budget: { callsLeft: number };
}

/** `serve` sets this around each unprotected read. Without it, no layer calls the Cache API. */
export const CurrentEdgeCachePolicy: Context.Reference<EdgeCachePolicy | undefined> =
  Context.Reference("effect-r2-serve/EdgeCachePolicy", {
    defaultValue: (): EdgeCachePolicy | undefined => undefined,
  });

export const withoutEdgeCache = <A, E, R>(read: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> =>
  Effect.provideService(read, CurrentEdgeCachePolicy, undefined);

/** An operation that goes through the edge cache where an `edgeCache` rule applies. */
export const throughEdgeIfAllowed =
  <Args extends ReadonlyArray<unknown>, A, E>(
    throughEdge: (
      policy: EdgeCachePolicy,
      ...args: NoInfer<Args>
    ) => Effect.Effect<NoInfer<A>, NoInfer<E>>,
    directly: (...args: Args) => Effect.Effect<A, E>,
  ) =>
  (...args: Args): Effect.Effect<A, E> =>
    Effect.withFiber((fiber) => {
      const policy = fiber.getRef(CurrentEdgeCachePolicy);
      return policy && policy.ttl > 0 ? throughEdge(policy, ...args) : directly(...args);
    });
