import * as Effect from "effect/Effect";
import { describeCause, StorageError, type StorageErrorKind } from "../../support/errors.ts";

/** A binding returns `null` where a service returns `undefined`. */
type NullAsUndefined<A> = A extends null ? undefined : A;

/**
 * Runs one call to a binding. Bindings take no abort signal, so `release` frees a result that
 * arrives after the caller has stopped waiting.
 */
export function callBinding<A>(
  operation: string,
  key: string,
  classify: (cause: unknown) => StorageErrorKind,
  call: () => Promise<A>,
  release?: (late: A) => void,
): Effect.Effect<NullAsUndefined<A>, StorageError> {
  return Effect.callback((resume) => {
    let isAbandoned = false;
    const fail = (cause: unknown): void =>
      resume(Effect.fail(new StorageError({ kind: classify(cause), operation, key, cause })));
    try {
      // A test double may answer without a promise.
      Promise.resolve(call()).then(
        (value) =>
          isAbandoned
            ? release?.(value)
            : resume(Effect.succeed((value ?? undefined) as NullAsUndefined<A>)),
        fail,
      );
    } catch (cause) {
      fail(cause);
    }
    return Effect.sync(() => {
      isAbandoned = true;
    });
  });
}

/** KV reports an HTTP status in its message: "KV GET failed: 414 …". */
export function classifyKvError(cause: unknown): StorageErrorKind {
  const status = /failed: (4\d\d)\b/.exec(describeCause(cause))?.[1];
  return status === undefined ? "transient" : status === "429" ? "throttled" : "permanent";
}
