import * as Context from "effect/Context";
import * as Effect from "effect/Effect";

export interface EdgeCachePolicy {
  /** Seconds: the oldest copy that may be used. */
  readonly ttl: number;
  /** Whether the request is a whole GET, the only kind that keeps objects and misses. */
  readonly fills: boolean;
  /** Whether it asks for one range, which may be kept by itself. Several must share a version. */
  readonly hasOneRange: boolean;
  readonly origin: string;
  /** Shared by all the policies of one request. */
  readonly budget: { callsLeft: number };
}

/** Set around the reads that the edge cache may answer. Without it, that layer stands aside. */
export const CurrentEdgeCachePolicy: Context.Reference<EdgeCachePolicy | undefined> =
  Context.Reference("effect-r2-serve/EdgeCachePolicy", {
    defaultValue: (): EdgeCachePolicy | undefined => undefined,
  });

/** One operation, done through the edge when there is a policy and directly when there is none. */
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
      return policy === undefined ? directly(...args) : throughEdge(policy, ...args);
    });
