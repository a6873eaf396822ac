import * as Clock from "effect/Clock";
import * as Data from "effect/Data";
import * as Effect from "effect/Effect";
import * as Equal from "effect/Equal";
import * as Schedule from "effect/Schedule";
import type { StorageError, StorageErrorKind } from "../support/errors.ts";
import { WRITE_GAP_MILLIS } from "../support/retry.ts";
import type { Body } from "../support/streams.ts";

/** A layer broke its contract. The message gives the expected and the actual value. */
export class ConformanceError extends Data.TaggedError("ConformanceError")<{
  readonly message: string;
}> {}

/** One test, for any runner: provide the layer and run it, on the real clock. */
export interface ConformanceCase<Service> {
  readonly name: string;
  readonly run: Effect.Effect<void, ConformanceError | StorageError, Service>;
}

export type Check = Effect.Effect<void, ConformanceError | StorageError>;

/** Cases by name. Each gets the service, and a key prefix that nothing else uses. */
export type Cases<Service> = Readonly<Record<string, (service: Service, dir: string) => Check>>;

export const randomPrefix: Effect.Effect<string> = Effect.sync(
  () => `conformance-${crypto.randomUUID()}/`,
);

const preview = (value: unknown): string => String(JSON.stringify(value)).slice(0, 600);

export const expectEqual = (what: string, actual: unknown, expected: unknown): Check =>
  Equal.equals(actual, expected)
    ? Effect.void
    : Effect.fail(
        new ConformanceError({
          message: `${what}: expected ${preview(expected)}, got ${preview(actual)}`,
        }),
      );

export const expectPresent = <A>(
  what: string,
  value: A | undefined,
): Effect.Effect<A, ConformanceError> =>
  value === undefined
    ? Effect.fail(new ConformanceError({ message: `${what}: expected a value, got undefined` }))
    : Effect.succeed(value);

export const expectFailure = (
  what: string,
  call: Effect.Effect<unknown, StorageError>,
  kind: StorageErrorKind,
): Check =>
  Effect.matchEffect(call, {
    onSuccess: () => expectEqual(what, "success", `a ${kind} error`),
    onFailure: (error) => expectEqual(what, `a ${error.kind} error`, `a ${kind} error`),
  });

const CLOCK_SKEW_MILLIS = 15 * 60_000;

export const expectRecent = (what: string, millis: number): Check =>
  Effect.flatMap(Clock.currentTimeMillis, (now) =>
    expectEqual(`${what} is about now`, Math.abs(now - millis) < CLOCK_SKEW_MILLIS, true),
  );

export const readBytes = (body: Body): Effect.Effect<Uint8Array, ConformanceError> =>
  Effect.tryPromise({
    try: async () => new Uint8Array(await new Response(body).arrayBuffer()),
    catch: (cause) => new ConformanceError({ message: `a body could not be read: ${cause}` }),
  });

export const readText = (
  body: Body | undefined,
): Effect.Effect<string | undefined, ConformanceError> =>
  body ? Effect.map(readBytes(body), (bytes) => new TextDecoder().decode(bytes)) : Effect.undefined;

/** Real stores limit the writes to one key, and the cases write faster than that. */
export const retryIfThrottled = <A>(
  write: Effect.Effect<A, StorageError>,
): Effect.Effect<A, StorageError> =>
  Effect.retry(write, {
    while: (error) => error.kind === "throttled",
    schedule: Schedule.spaced(WRITE_GAP_MILLIS),
    times: 10,
  });

const MAX_PAGES = 200;

/** Follows cursors to the last page. */
export const allPages = Effect.fnUntraced(function* <
  Page extends { readonly cursor: string | undefined },
>(
  next: (cursor: string | undefined) => Effect.Effect<Page, StorageError>,
): Effect.fn.Return<Array<Page>, ConformanceError | StorageError> {
  const pages: Array<Page> = [];
  while (pages.length < MAX_PAGES) {
    const page: Page = yield* next(pages.at(-1)?.cursor);
    pages.push(page);
    if (page.cursor === undefined) return pages;
  }
  return yield* new ConformanceError({ message: `no last page among the first ${MAX_PAGES}` });
});
