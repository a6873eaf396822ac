import * as Effect from "effect/Effect";
import type { Bucket } from "../../src/index.ts";
import { StorageError } from "../../src/index.ts";
import { classifyR2Error } from "../../src/layers/bucket/r2-bucket.ts";

export type Operation = "get" | "head" | "list" | "put" | "delete";
export interface Call {
  operation: Operation;
  /** A list's prefix, or a delete's keys joined by spaces. */
  key: string;
}

/** An error as the R2 binding throws it, classified as the R2 layer does it. */
export function r2Error(code: number, { operation, key }: Call) {
  const cause = new Error(`${operation}: injected failure (${code})`);
  return new StorageError({ kind: classifyR2Error(cause), operation, key, cause });
}

/** Records every call and every body of a Bucket, and lets a test step in before or after a call. */
export function observeBucket(inner: Bucket["Service"]) {
  const observed = {
    calls: [] as Call[],
    /** The keys of bodies that are neither read to the end nor cancelled. */
    openBodies: new Set<{ key: string }>(),
    before: (_call: Call): Effect.Effect<unknown, StorageError> | undefined => undefined,
    after: (_call: Call): Effect.Effect<unknown, StorageError> | undefined => undefined,
    /** The calls so far as "get a.txt", which it then forgets. */
    takeCalls: () => observed.calls.splice(0).map(({ operation, key }) => `${operation} ${key}`),
  };

  const watch = <A>(operation: Operation, key: string, effect: Effect.Effect<A, StorageError>) =>
    Effect.suspend(() => {
      const call = { operation, key };
      observed.calls.push(call);
      return (observed.before(call) ?? Effect.void).pipe(
        Effect.andThen(effect),
        Effect.tap(() => observed.after(call) ?? Effect.void),
      );
    });

  function track(key: string, body: ReadableStream<Uint8Array>) {
    const open = { key };
    const reader = body.getReader();
    observed.openBodies.add(open);
    return new ReadableStream<Uint8Array>(
      {
        async pull(controller) {
          const { done, value } = await reader.read();
          if (!done) return controller.enqueue(value);
          observed.openBodies.delete(open);
          controller.close();
        },
        cancel: () => void observed.openBodies.delete(open),
      },
      { highWaterMark: 0 },
    );
  }

  const bucket: Bucket["Service"] = {
    get: (key, options) =>
      Effect.map(watch("get", key, inner.get(key, options)), (object) =>
        object?.body ? { ...object, body: track(key, object.body) } : object,
      ),
    head: (key) => watch("head", key, inner.head(key)),
    list: (options) =>
      options.cursor !== undefined && options.startAfter !== undefined
        ? Effect.die("a list may have startAfter or a cursor, not both")
        : watch("list", options.prefix, inner.list(options)),
    put: (key, body, options) => watch("put", key, inner.put(key, body, options)),
    delete: (keys) => watch("delete", keys.join(" "), inner.delete(keys)),
  };
  return { bucket, observed };
}
