import * as Cause from "effect/Cause";
import * as Clock from "effect/Clock";
import * as Effect from "effect/Effect";
import * as Exit from "effect/Exit";
import * as Tracer from "effect/Tracer";
import { StorageError } from "../../support/errors.ts";

type Attributes = Record<string, string | number | boolean>;

export interface SpanOptions<A> {
  readonly name: string;
  readonly attributes: Attributes;
  /** More attributes, from the result of a success. */
  readonly outcome?: (result: A) => Attributes;
}

/** A result or an error may hold a password, so a span records only success or the kind of failure. */
function redact(exit: Exit.Exit<unknown, unknown>): Exit.Exit<void, string> {
  if (Exit.isSuccess(exit)) return Exit.void;
  if (Cause.hasInterruptsOnly(exit.cause)) return Exit.interrupt();
  const error = Cause.squash(exit.cause);
  return Exit.fail(error instanceof StorageError ? error.kind : "failed");
}

/** Runs `work` in a span if someone has provided a tracer. `Effect.withSpan` would make a span without one. */
export const traced = <A, E, R>(
  work: Effect.Effect<A, E, R>,
  describe: () => SpanOptions<A>,
): Effect.Effect<A, E, R> =>
  Effect.withFiber((fiber) => {
    if (fiber.getRef(Tracer.Tracer) === Tracer.nativeTracer) return work;
    const { name, attributes, outcome } = describe();
    return Effect.flatMap(Effect.makeSpan(`r2serve.${name}`, { attributes }), (span) =>
      Effect.onExit(Effect.withParentSpan(work, span), (exit) =>
        Effect.map(Clock.currentTimeNanos, (now) => {
          const found = Exit.isSuccess(exit) ? outcome?.(exit.value) : undefined;
          for (const [key, value] of Object.entries(found ?? {})) span.attribute(key, value);
          span.end(now, redact(exit));
        }),
      ),
    );
  });
