import * as Effect from "effect/Effect";
import { StorageError } from "./errors.ts";
import { type Body, discard } from "./streams.ts";

/** All the bytes of a body. `key` names it in an error. */
export const readBody = (
  key: string,
  body: Body | undefined,
): Effect.Effect<Uint8Array<ArrayBuffer>, StorageError> =>
  Effect.tryPromise({
    try: async () => new Uint8Array(await new Response(body).arrayBuffer()),
    catch: (cause) => new StorageError({ kind: "transient", operation: "get", key, cause }),
  });

/** An object's bytes. An object larger than `maxBytes` is refused without being read. */
export function readWhole(
  { key, size, body }: { readonly key: string; readonly size: number; readonly body?: Body },
  maxBytes: number,
): Effect.Effect<Uint8Array<ArrayBuffer>, StorageError> {
  if (size <= maxBytes) return readBody(key, body);
  discard(body);
  const cause = `it is larger than ${maxBytes} bytes`;
  return Effect.fail(new StorageError({ kind: "permanent", operation: "get", key, cause }));
}
