import type { EventMessage } from "../programs/listings/invalidate.ts";

/**
 * A test's messages may be a `body` alone. One that cannot be retried by itself fails the whole
 * batch, which is the other way to tell a queue.
 */
export async function withWholeMessages(
  messages: ReadonlyArray<Partial<EventMessage>>,
  handle: (messages: ReadonlyArray<EventMessage>) => Promise<void>,
): Promise<void> {
  let hasFailed = false;
  await handle(
    messages.map((message) => ({
      id: message.id ?? "",
      body: message.body,
      attempts: message.attempts ?? 1,
      ack: () => message.ack?.(),
      retry(options) {
        if (message.retry) message.retry(options);
        else hasFailed = true;
      },
    })),
  );
  if (hasFailed) throw new Error("An event could not be handled; the log names the cause.");
}
