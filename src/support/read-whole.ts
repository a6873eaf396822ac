import * as Effect from "effect/Effect";
import { StorageError } from "./errors.ts";
import { type Body, discard } from "./streams.ts";

/** A body's bytes. It is refused unread if its object is larger than `mostBytes`. */
export function readWhole(
  { key, size, body }: { readonly key: string; readonly size: number; readonly body?: Body },
  mostBytes: number,
): Effect.Effect<Uint8Array<ArrayBuffer>, StorageError> {
  const failure = (kind: "permanent" | "transient", cause: unknown): StorageError =>
    new StorageError({ kind, operation: "get", key, cause });
  if (size > mostBytes) {
    discard(body);
    return Effect.fail(failure("permanent", `it is larger than ${mostBytes} bytes`));
  }
  return Effect.tryPromise({
    try: async () => new Uint8Array(await new Response(body).arrayBuffer()),
    catch: (cause) => failure("transient", cause),
  });
}
