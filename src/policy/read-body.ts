import * as Effect from "effect/Effect";
import { StorageError } from "../domain/errors.ts";
import type { StoredObject } from "../domain/storage/object.ts";

/** A small object's bytes. A body that breaks off is worth another try. */
export const readBody = ({
  key,
  body,
}: StoredObject): Effect.Effect<Uint8Array<ArrayBuffer>, StorageError> =>
  Effect.tryPromise({
    try: async () => new Uint8Array(await new Response(body).arrayBuffer()),
    catch: (cause) => new StorageError({ kind: "transient", operation: "get", key, cause }),
  });
