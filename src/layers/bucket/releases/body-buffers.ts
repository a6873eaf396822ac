import { limits } from "../../../domain/limits.ts";
import { type Body, withLength } from "../../../support/streams.ts";

/** workerd may end a request without cancelling its body, so a reservation lapses after this long. */
const RESERVATION_MILLIS = 300_000;

/** Room for one response's bytes, until its client has read them. */
export interface Reservation {
  /** Streams the bytes, and frees the room once they have been read or cancelled. */
  readonly streamOf: (bytes: Uint8Array) => Body;
  readonly release: () => void;
}

/** Shared by all sites, since the memory is the isolate's. */
const reserved = new Set<{ readonly size: number; readonly until: number }>();

/** Undefined if slow clients have used up the room. The caller must then stream from the bucket. */
export function reserveBuffer(size: number, now: number): Reservation | undefined {
  let total = size;
  for (const other of reserved) {
    if (other.until <= now) reserved.delete(other);
    else total += other.size;
  }
  if (total > limits.releaseMemory.bodies) return undefined;
  const entry = { size, until: now + RESERVATION_MILLIS };
  reserved.add(entry);
  const release = (): void => void reserved.delete(entry);
  return { release, streamOf: (bytes) => withLength(streamThen(bytes, release), bytes.length) };
}

/** The reader asks for a second chunk only once it has passed on the first. */
function streamThen(bytes: Uint8Array, onEnd: () => void): Body {
  const chunks = [bytes];
  return new ReadableStream<Uint8Array>(
    {
      pull(controller) {
        const chunk = chunks.pop();
        if (chunk) return controller.enqueue(chunk);
        onEnd();
        controller.close();
      },
      cancel: onEnd,
    },
    { highWaterMark: 0 },
  );
}
