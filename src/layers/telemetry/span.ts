import * as Cause from "effect/Cause";
import * as Clock from "effect/Clock";
import * as Effect from "effect/Effect";
import * as Exit from "effect/Exit";
import * as Tracer from "effect/Tracer";
import { StorageError } from "../../support/errors.ts";

type Attributes = Record<string, string | number | boolean>;

export interface SpanPlan<A> {
  readonly name: string;
  readonly attributes: Attributes;
  readonly outcome?: (result: A) => Attributes;
}

/** A result or an error may hold a password, so a span learns only what kind of end it had. */
function withoutContent(exit: Exit.Exit<unknown, unknown>): Exit.Exit<void, string> {
  if (Exit.isSuccess(exit)) return Exit.void;
  if (Cause.hasInterruptsOnly(exit.cause)) return Exit.interrupt();
  const error = Cause.squash(exit.cause);
  return Exit.fail(error instanceof StorageError ? error.kind : "failed");
}

/** Runs `work` in a span if someone has provided a tracer. `Effect.withSpan` would make one anyway. */
export const traced = <A, E, R>(
  work: Effect.Effect<A, E, R>,
  plan: () => SpanPlan<A>,
): Effect.Effect<A, E, R> =>
  Effect.withFiber((fiber) => {
    if (fiber.getRef(Tracer.Tracer) === Tracer.nativeTracer) return work;
    const { name, attributes, outcome } = plan();
    return Effect.flatMap(Effect.makeSpan(`r2serve.${name}`, { attributes }), (span) =>
      Effect.onExit(Effect.withParentSpan(work, span), (exit) =>
        Effect.map(Clock.currentTimeNanos, (now) => {
          const found = Exit.isSuccess(exit) ? outcome?.(exit.value) : undefined;
          for (const [key, value] of Object.entries(found ?? {})) span.attribute(key, value);
          span.end(now, withoutContent(exit));
        }),
      ),
    );
  });
