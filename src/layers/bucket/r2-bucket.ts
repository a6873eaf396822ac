import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import type { R2Binding } from "../../domain/storage/bindings.ts";
import {
  describeCause,
  rangeRefused,
  type StorageError,
  type StorageErrorKind,
} from "../../support/errors.ts";
import type { ByteRange, Condition } from "../../domain/storage/object.ts";
import { resolveRange } from "../../domain/http/ranges.ts";
import { discard } from "../../support/streams.ts";
import { Bucket } from "../../services/bucket.ts";
import { callBinding } from "../bindings/binding-call.ts";
import { completeBinding, completeObject } from "./r2-doubles.ts";

const permanentCodes = new Set([10002, 10003, 10006, 10012, 10020, 10022, 10042, 10069, 100100]);

/** R2's errors have no `code` property: the number ends the message, in parentheses. */
function r2ErrorCode(cause: unknown): number | undefined {
  const code = /\((\d+)\)\s*$/.exec(describeCause(cause))?.[1];
  return code === undefined ? undefined : Number(code);
}

export function classifyR2Error(cause: unknown): StorageErrorKind {
  const code = r2ErrorCode(cause) ?? 0;
  if (code === 10039) return "range";
  if (code === 10058) return "throttled";
  return permanentCodes.has(code) ? "permanent" : "transient";
}

/** HTTP dates have whole seconds, and R2 compares milliseconds unless it is told otherwise. */
const withSecondsGranularity = (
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

  /** Miniflare gives some bad ranges code 0, which otherwise means an outage. */
  const detectBadRange = (
    error: StorageError,
    range: ByteRange,
  ): Effect.Effect<never, StorageError> =>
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
            ? binding.get(key, { range, onlyIf: withSecondsGranularity(onlyIf) })
            : binding.get(key),
        (late) => discard(completeObject(late ?? undefined, key)?.body),
      ).pipe(Effect.map((object) => completeObject(object, key)));
      return range ? Effect.catch(read, (error) => detectBadRange(error, range)) : read;
    },
    list: ({ withCustomMetadata, ...options }) =>
      Effect.map(
        callBinding("list", options.prefix, classifyR2Error, () =>
          binding.list({
            ...options,
            // R2 does not document what `cursor` and `startAfter` do together, so only one is sent.
            startAfter: options.cursor === undefined ? options.startAfter : undefined,
            include: withCustomMetadata ? ["customMetadata", "httpMetadata"] : [],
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
          binding.put(key, body, { ...options, onlyIf: withSecondsGranularity(options?.onlyIf) }),
        ),
        (object) => (object ? { etag: object.etag } : undefined),
      ),
    delete: (keys) =>
      callBinding("delete", keys[0] ?? "", classifyR2Error, () => binding.delete([...keys])),
  };
}

/**
 * A Bucket on an R2 binding.
 *
 * @example
 * createR2ServeWorker<{ FILES: R2Bucket }>({}, { bucket: (env) => r2BucketLayer(env.FILES) });
 */
export const r2BucketLayer = (binding: R2Binding): Layer.Layer<Bucket> =>
  Layer.succeed(Bucket, makeR2Bucket(binding));
