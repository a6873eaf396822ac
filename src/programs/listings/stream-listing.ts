import * as Cause from "effect/Cause";
import * as Effect from "effect/Effect";
import type { RenderedPage } from "../../domain/listing/listing-record.ts";
import type { StorageError } from "../../support/errors.ts";
import { failureFields, logError } from "../../support/log.ts";
import type { Body } from "../../support/streams.ts";

/**
 * A body of `first` and of every part that follows it. A part is built only when the client has
 * taken the one before, so memory does not grow with the directory. A fault fails the stream, which
 * breaks the connection: the status has been sent, and a short listing must not look complete.
 */
export const streamListing = (
  first: RenderedPage,
  buildPartAfter: (
    after: string,
    previous: RenderedPage,
  ) => Effect.Effect<RenderedPage, StorageError>,
): Effect.Effect<Body> =>
  Effect.map(Effect.context<never>(), (services) => {
    let part = first;
    const nextPart = (name: string): Promise<RenderedPage> =>
      buildPartAfter(name, part).pipe(
        Effect.tapCause((cause) =>
          logError("A listing broke off", failureFields(Cause.squash(cause), "list")),
        ),
        Effect.runPromiseWith(services),
      );
    return new ReadableStream<Uint8Array>(
      {
        // A copy, since requests share the first part, and a runtime may take over a chunk's memory.
        start: (stream) => stream.enqueue(first.bytes.slice()),
        async pull(stream) {
          const { after } = part.summary;
          if (after === undefined) return stream.close();
          part = await nextPart(after);
          stream.enqueue(part.bytes);
        },
      },
      { highWaterMark: 0 },
    );
  });
