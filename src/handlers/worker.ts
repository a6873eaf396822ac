import * as Effect from "effect/Effect";
import { failureFields, logError } from "../support/log.ts";
import { type EventMessage, invalidate, retryLater } from "../programs/listings/invalidate.ts";
import { reconcile } from "../programs/listings/reconcile.ts";
import { bareError } from "../programs/serve/respond/respond.ts";
import type { serve } from "../programs/serve/serve.ts";
import { withWholeMessages } from "./message-doubles.ts";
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
    fetch: (request, env, ctx) => run(env, ctx, answer(request), () => bareError(request)),
    // Returning without a retry would acknowledge the messages.
    queue: ({ messages }, env, ctx) =>
      withWholeMessages(messages, (whole) =>
        run(env, ctx, invalidate(whole), () => whole.forEach(retryLater)),
      ),
    scheduled: (_controller, env, ctx) => run(env, ctx, loggedReconcile, cannotStart),
  };
}
