import * as Effect from "effect/Effect";
import { bodyNeededOnlyIf, isConditional } from "../../../domain/http/conditions.ts";
import { StorageError } from "../../../support/errors.ts";
import { type ReadConditions, planObject } from "../../../domain/http/object-plan.ts";
import {
  type ByteRange,
  infoOf,
  type ObjectInfo,
  type StoredObject,
} from "../../../domain/storage/object.ts";
import { dateOf } from "../../../domain/storage/file-facts.ts";
import { resolveRange, type Span } from "../../../domain/http/ranges.ts";
import { withRetryAndTimeout } from "../../../support/retry.ts";
import type { Body } from "../../../support/streams.ts";
import type { GetOptions } from "../../../services/bucket.ts";
import { keyOf } from "../../access.ts";
import type { ObjectRead } from "./answer.ts";
import { allowEdgeCache } from "./edge-cache.ts";
import type { RequestContext } from "../context.ts";

/**
 * A range that storage refuses takes up to three reads: the refused `get`, a `head`, and another
 * `get`. Two more allow for an object that is replaced between reads.
 */
const MAX_READS = 5;

export function headObject(
  context: RequestContext,
  path: string,
): Effect.Effect<ObjectInfo | undefined, StorageError> {
  const key = keyOf(context.site, path);
  return allowEdgeCache(
    context,
    path,
    withRetryAndTimeout(context.site.bucket.head(key), "head", key),
  );
}

export function getObject(
  context: RequestContext,
  path: string,
  options?: GetOptions,
): Effect.Effect<StoredObject | undefined, StorageError> {
  const key = keyOf(context.site, path);
  return Effect.map(
    allowEdgeCache(
      context,
      path,
      withRetryAndTimeout(context.site.bucket.get(key, options), "get", key),
    ),
    (object) => {
      context.bodies.add(object?.body);
      return object;
    },
  );
}

const orRangeRefused = <A>(
  read: Effect.Effect<A, StorageError>,
): Effect.Effect<A | "refused", StorageError> =>
  Effect.catchIf(
    read,
    (error) => error.kind === "range",
    () => Effect.succeed("refused" as const),
  );

const withDateToShow = ({ site: { settings } }: RequestContext, object: ObjectInfo): ObjectInfo =>
  settings.modified === "mtime" ? { ...infoOf(object), modified: dateOf(object, "mtime") } : object;

function coversExactly(range: ByteRange | undefined, span: Span, size: number): boolean {
  const got = range ? resolveRange(range, size) : { offset: 0, length: size };
  return got?.offset === span.offset && got.length === span.length;
}

/**
 * Reads an object for the request, usually in one call. The first read guesses that the request's
 * range and conditions apply. If the object's metadata shows that other bytes are needed, the
 * object is read again. The response is planned from the last read alone, so it never mixes two
 * versions.
 */
export const readObject: (
  context: RequestContext,
  path: string,
  conditions: ReadConditions,
) => Effect.Effect<ObjectRead | undefined, StorageError> = Effect.fnUntraced(
  function* (context, path, conditions) {
    const isHead = context.request.method === "HEAD";
    const headsFirst =
      isHead || (context.site.hasCheapHead && isConditional(conditions.preconditions));
    // The options of the next `get`, or undefined if the next read is a `head`.
    let nextGet: GetOptions | undefined = headsFirst
      ? undefined
      : {
          range: conditions.ranges?.[0],
          onlyIf: conditions.validatorsFromRules
            ? undefined
            : bodyNeededOnlyIf(conditions.preconditions),
        };

    for (let reads = 0; reads < MAX_READS; reads++) {
      const read = nextGet ? getObject(context, path, nextGet) : headObject(context, path);
      const stored: StoredObject | undefined | "refused" = yield* nextGet?.range
        ? orRangeRefused(read)
        : read;
      if (stored === undefined) return undefined;
      if (stored === "refused") {
        // Storage's refusal does not give the object's size, so a `head` comes next.
        nextGet = undefined;
        continue;
      }

      const object = withDateToShow(context, stored);
      const plan = planObject(object, conditions);
      const [first] = plan.spans;
      if (isHead || first === undefined) return { object, plan, bodies: [] };
      if (stored.body && coversExactly(nextGet?.range, first, object.size)) {
        const others =
          plan.spans.length > 1 ? yield* readSpans(context, path, object, plan.spans.slice(1)) : [];
        if (others) return { object, plan, bodies: [stored.body, ...others] };
      }
      nextGet = plan._tag === "Partial" ? { range: first } : {};
    }
    const key = keyOf(context.site, path);
    return yield* new StorageError({
      kind: "transient",
      operation: "get",
      key,
      cause: "the object keeps changing",
    });
  },
);

/** Opens every range before the response starts, while a fault can still get an error status.
 * Undefined if the object has been replaced. */
const readSpans = (
  context: RequestContext,
  path: string,
  { etag }: ObjectInfo,
  spans: ReadonlyArray<Span>,
): Effect.Effect<Array<Body> | undefined, StorageError> =>
  Effect.map(
    Effect.forEach(
      spans,
      (range) => orRangeRefused(getObject(context, path, { range, onlyIf: { etagMatches: etag } })),
      {
        concurrency: 6,
      },
    ),
    (parts) => {
      const bodies = parts.flatMap((part) => (part !== "refused" && part?.body ? [part.body] : []));
      return bodies.length === spans.length ? bodies : undefined;
    },
  );
