import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import type { R2Binding } from "../../domain/storage/bindings.ts";
import { rangeRefused, type StorageError } from "../../support/errors.ts";
import type { ByteRange, Condition } from "../../domain/storage/object.ts";
import { resolveRange } from "../../domain/http/ranges.ts";
import { discard } from "../../support/streams.ts";
import { Bucket } from "../../services/bucket.ts";
import { callBinding } from "../bindings/binding-call.ts";
import { completeBinding, completeObject } from "./r2-doubles.ts";
import { classifyR2Error, r2ErrorCode } from "./r2-errors.ts";

const inSeconds = (
  condition: Condition | undefined,
): (Condition & { secondsGranularity: true }) | undefined =>
  condition && { ...condition, secondsGranularity: true };

export function makeR2Bucket(given: R2Binding): Bucket["Service"] {
  const binding = completeBinding(given);
  const head: Bucket["Service"]["head"] = (key) =>
    Effect.map(
      callBinding("head", key, classifyR2Error, () => binding.head(key)),
      (object) => completeObject(object, key),
    );

  /** The local simulator gives some bad ranges code 0, which otherwise means an outage. */
  const explain = (error: StorageError, range: ByteRange): Effect.Effect<never, StorageError> =>
    r2ErrorCode(error.cause) !== 0
      ? Effect.fail(error)
      : Effect.flatMap(head(error.key), (object) =>
          object && !resolveRange(range, object.size) ? rangeRefused(error.key) : error,
        );

  return {
    head,
    get(key, { range, onlyIf } = {}) {
      const read = callBinding(
        "get",
        key,
        classifyR2Error,
        () =>
          range || onlyIf
            ? binding.get(key, { range, onlyIf: inSeconds(onlyIf) })
            : binding.get(key),
        (late) => discard(completeObject(late ?? undefined, key)?.body),
      ).pipe(Effect.map((object) => completeObject(object, key)));
      return range ? Effect.catch(read, (error) => explain(error, range)) : read;
    },
    list: ({ withCustomMetadata, ...options }) =>
      Effect.map(
        callBinding("list", options.prefix, classifyR2Error, () =>
          binding.list({
            ...options,
            // What R2 makes of both together is not documented.
            startAfter: options.cursor === undefined ? options.startAfter : undefined,
            include: withCustomMetadata ? ["customMetadata"] : [],
          }),
        ),
        (page) => ({
          objects: page.objects,
          prefixes: page.delimitedPrefixes,
          cursor: page.truncated ? page.cursor : undefined,
        }),
      ),
    put: (key, body, options) =>
      Effect.map(
        callBinding("put", key, classifyR2Error, () =>
          binding.put(key, body, { ...options, onlyIf: inSeconds(options?.onlyIf) }),
        ),
        (object) => (object ? { etag: object.etag } : undefined),
      ),
    delete: (keys) =>
      callBinding("delete", keys[0] ?? "", classifyR2Error, () => binding.delete([...keys])),
  };
}

/** A Bucket on an R2 binding. */
export const r2BucketLayer = (binding: R2Binding): Layer.Layer<Bucket> =>
  Layer.succeed(Bucket, makeR2Bucket(binding));
