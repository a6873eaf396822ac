export type Body = ReadableStream<Uint8Array>;

/** Frees a body that will not be sent. A locked body is left for its reader to cancel. */
export function discard(body: Body | undefined): void {
  if (body !== undefined && !body.locked) body.cancel().catch(() => {});
}

export const streamOf = (bytes: Uint8Array): Body =>
  new Blob([bytes as Uint8Array<ArrayBuffer>]).stream();

/** Streams the pieces in turn. The new stream takes them over, and cancels any that go unread. */
export function concatenate(pieces: ReadonlyArray<Body>): Body {
  const readers = pieces.map((piece) => piece.getReader());
  const cancel = async (): Promise<void> => {
    await Promise.allSettled(readers.splice(0).map((reader) => reader.cancel()));
  };
  return new ReadableStream<Uint8Array>({
    cancel,
    async pull(controller) {
      try {
        for (let reader = readers[0]; reader !== undefined; reader = readers[0]) {
          const { done, value } = await reader.read();
          if (!done) return controller.enqueue(value);
          readers.shift();
        }
        return controller.close();
      } catch (error) {
        await cancel();
        throw error;
      }
    },
  });
}

interface WorkerdGlobals {
  readonly FixedLengthStream?: new (length: number) => TransformStream<Uint8Array, Uint8Array>;
}

/** workerd ignores a hand-set `Content-Length`: a stream made in JavaScript must declare its length. */
export function pipeOfLength(length: number): TransformStream<Uint8Array, Uint8Array> {
  const { FixedLengthStream } = globalThis as WorkerdGlobals;
  if (FixedLengthStream !== undefined) return new FixedLengthStream(length);
  let left = length;
  return new TransformStream({
    transform(chunk, stream) {
      left -= chunk.length;
      stream.enqueue(chunk);
    },
    flush() {
      if (left !== 0) throw new TypeError("the body is not as long as it was declared to be");
    },
  });
}

/** Declares a body's length, where the runtime needs that. */
export function withLength(body: Body, length: number): Body {
  const { FixedLengthStream } = globalThis as WorkerdGlobals;
  if (FixedLengthStream === undefined) return body;
  const { readable, writable } = new FixedLengthStream(length);
  // A failure reaches the client through `readable`, as a body cut short.
  body.pipeTo(writable).catch(() => {});
  return readable;
}
