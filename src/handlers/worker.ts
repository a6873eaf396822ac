import * as Effect from "effect/Effect";
import { readFolderLink } from "../domain/credentials/signed-link.ts";
import { failureFields, logError } from "../support/log.ts";
import { type EventMessage, invalidate, retryLater } from "../programs/listings/invalidate.ts";
import { reconcile } from "../programs/listings/reconcile.ts";
import { bareError } from "../programs/serve/respond/respond.ts";
import type { serve } from "../programs/serve/serve.ts";
import { cannotStart, type Run, type WorkerContext } from "./runtime.ts";

/** A Worker's exported handlers. */
export interface R2ServeWorker<Env = unknown> {
  readonly fetch: (request: Request, env: Env, ctx?: WorkerContext) => Promise<Response>;
  readonly queue: (
    batch: { readonly messages: ReadonlyArray<EventMessage> },
    env: Env,
    ctx?: WorkerContext,
  ) => Promise<void>;
  readonly scheduled: (controller: unknown, env: Env, ctx?: WorkerContext) => Promise<void>;
}

const loggedReconcile = reconcile.pipe(
  Effect.asVoid,
  Effect.tapError((error) => logError("The cron run failed", failureFields(error, "reconcile"))),
);

export function makeWorker<Env>(run: Run<Env>, answer: typeof serve): R2ServeWorker<Env> {
  return {
    fetch(request, env, ctx) {
      const hasToken = (): boolean => readFolderLink(request.url) !== undefined;
      return run(env, ctx, answer(request), () => bareError(request), hasToken);
    },
    // If the server cannot start, the messages are retried. Just returning would acknowledge them.
    queue: ({ messages }, env, ctx) =>
      withCompleteMessages(messages, (complete) =>
        run(env, ctx, invalidate(complete), () => complete.forEach(retryLater)),
      ),
    scheduled: (_controller, env, ctx) => run(env, ctx, loggedReconcile, cannotStart),
  };
}

/**
 * Users' tests pass messages that have only a `body`, so the other members are filled in. If such a
 * message needs a retry, the handler throws, which makes a queue retry the whole batch.
 */
async function withCompleteMessages(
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
