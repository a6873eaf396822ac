import * as Effect from "effect/Effect";
import { bodyNeededOnlyIf, isConditional } from "../../../domain/http/conditions.ts";
import { StorageError } from "../../../support/errors.ts";
import { type ObjectWishes, planObject } from "../../../domain/http/object-plan.ts";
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
import { viaEdge } from "./edge.ts";
import type { Visit } from "../request.ts";

/** A refused range takes three reads; the rest allow for an object that changes between them. */
const MAX_READS = 5;

export function headObject(
  visit: Visit,
  path: string,
): Effect.Effect<ObjectInfo | undefined, StorageError> {
  const key = keyOf(visit.site, path);
  return viaEdge(visit, path, withRetryAndTimeout(visit.site.bucket.head(key), "head", key));
}

export function getObject(
  visit: Visit,
  path: string,
  options?: GetOptions,
): Effect.Effect<StoredObject | undefined, StorageError> {
  const key = keyOf(visit.site, path);
  return Effect.map(
    viaEdge(visit, path, withRetryAndTimeout(visit.site.bucket.get(key, options), "get", key)),
    (object) => {
      visit.adopt(object?.body);
      return object;
    },
  );
}

const orRefused = <A>(
  read: Effect.Effect<A, StorageError>,
): Effect.Effect<A | "refused", StorageError> =>
  Effect.catchIf(
    read,
    (error) => error.kind === "range",
    () => Effect.succeed("refused" as const),
  );

const dated = ({ site: { settings } }: Visit, object: ObjectInfo): ObjectInfo =>
  settings.modified === "mtime" ? { ...infoOf(object), modified: dateOf(object, "mtime") } : object;

function fetched(range: ByteRange | undefined, span: Span, size: number): boolean {
  const got = range ? resolveRange(range, size) : { offset: 0, length: size };
  return got?.offset === span.offset && got.length === span.length;
}

/**
 * Reads what the request will need in one call, by guessing that its range and conditions apply.
 * Each result is planned afresh from its own metadata, so an answer never mixes two versions.
 */
export const readObject: (
  visit: Visit,
  path: string,
  wishes: ObjectWishes,
) => Effect.Effect<ObjectRead | undefined, StorageError> = Effect.fnUntraced(
  function* (visit, path, wishes) {
    const isHead = visit.method === "HEAD";
    const looksFirst = isHead || (visit.site.snapshot && isConditional(wishes.preconditions));
    let guess: GetOptions | undefined = looksFirst
      ? undefined
      : {
          range: wishes.ranges?.[0],
          onlyIf: wishes.ruled ? undefined : bodyNeededOnlyIf(wishes.preconditions),
        };

    for (let reads = 0; reads < MAX_READS; reads++) {
      const read = guess ? getObject(visit, path, guess) : headObject(visit, path);
      const stored: StoredObject | undefined | "refused" = yield* guess?.range
        ? orRefused(read)
        : read;
      if (stored === undefined) return undefined;
      if (stored === "refused") {
        // The refusal does not say how large the object is.
        guess = undefined;
        continue;
      }

      const object = dated(visit, stored);
      const plan = planObject(object, wishes);
      const [first] = plan.spans;
      if (isHead || first === undefined) return { object, plan, bodies: [] };
      if (stored.body && fetched(guess?.range, first, object.size)) {
        const others =
          plan.spans.length > 1 ? yield* readSpans(visit, path, object, plan.spans.slice(1)) : [];
        if (others) return { object, plan, bodies: [stored.body, ...others] };
      }
      guess = plan._tag === "Partial" ? { range: first } : {};
    }
    const key = keyOf(visit.site, path);
    return yield* new StorageError({
      kind: "transient",
      operation: "get",
      key,
      cause: "the object keeps changing",
    });
  },
);

/** Opens every part before the response starts, while a change or a fault can still be answered. */
const readSpans = (
  visit: Visit,
  path: string,
  { etag }: ObjectInfo,
  spans: ReadonlyArray<Span>,
): Effect.Effect<Array<Body> | undefined, StorageError> =>
  Effect.map(
    Effect.forEach(
      spans,
      (range) => orRefused(getObject(visit, path, { range, onlyIf: { etagMatches: etag } })),
      {
        concurrency: 6,
      },
    ),
    (parts) => {
      const bodies = parts.flatMap((part) => (part !== "refused" && part?.body ? [part.body] : []));
      return bodies.length === spans.length ? bodies : undefined;
    },
  );
