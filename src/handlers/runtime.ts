import * as Cause from "effect/Cause";
import * as Context from "effect/Context";
import * as Effect from "effect/Effect";
import * as Exit from "effect/Exit";
import * as Layer from "effect/Layer";
import * as Logger from "effect/Logger";
import * as Predicate from "effect/Predicate";
import * as References from "effect/References";
import * as Scope from "effect/Scope";
import { type AccessContext, CurrentWorkerContext } from "../layers/auth/access/context.ts";
import { InFlight } from "../support/in-flight.ts";
import { failureFields, logError } from "../support/log.ts";
import { CALL_TIMEOUT_MILLIS, withTimeout } from "../support/timeout.ts";
import type { SiteServices } from "../services/site.ts";
import { WaitUntil } from "../support/wait-until.ts";

export interface WorkerContext {
  waitUntil(promise: Promise<unknown>): void;
  readonly access?: AccessContext | undefined;
}

/** Runs a program on the isolate's services, or calls `unavailable` if they cannot be built. */
export type Run<Env> = <A, E>(
  env: Env,
  ctx: WorkerContext | undefined,
  program: Effect.Effect<A, E, SiteServices>,
  unavailable: () => A,
  /** For a request whose URL is a secret: Cloudflare adds the URL to each line of the log. */
  startsQuietly?: () => boolean,
) => Promise<A>;

type Services = Context.Context<SiteServices>;

/** Stands for `env` where the caller passes none. */
const noEnv = {};

/** One flat line of JSON for each entry, so that Workers Logs can query its fields. */
const workerLogger = Logger.make(({ logLevel, message, fiber }) => {
  const line = JSON.stringify({
    level: logLevel.toLowerCase(),
    message: Array.isArray(message) && message.length === 1 ? message[0] : message,
    ...fiber.getRef(References.CurrentLogAnnotations),
  });
  if (logLevel === "Error" || logLevel === "Fatal") console.error(line);
  else if (logLevel === "Warn") console.warn(line);
  else console.log(line);
});

const loggingContext: Context.Context<never> = Context.make(
  Logger.CurrentLoggers,
  new Set([workerLogger]),
);

function addWorkerContext<R>(
  services: Context.Context<R>,
  ctx: Partial<WorkerContext> | undefined,
): Context.Context<R> {
  // A test's `ctx` may be `{}`. Outside a Worker, background work goes on without `waitUntil`.
  const context = Context.add(services, WaitUntil, (work) => ctx?.waitUntil?.(work));
  return Context.add(context, CurrentWorkerContext, ctx);
}

/**
 * What the server needs of a Worker's `ctx`: `waitUntil` and `access`. Provide it for each request
 * where you run `serve` or `siteRoutes` yourself.
 *
 * @example
 * fetch: (request, env, ctx) => handler(request, requestContext(ctx))
 */
export const requestContext = (ctx: WorkerContext): Context.Context<never> =>
  addWorkerContext(Context.empty(), ctx);

export const buildServices = (
  layer: Layer.Layer<SiteServices, unknown>,
): Effect.Effect<Services, unknown> =>
  Effect.flatMap(Scope.make(), (scope) =>
    Layer.buildWithScope(layer, scope).pipe(
      Effect.onError((cause) => Scope.close(scope, Exit.failCause(cause))),
      // A merged Context keeps its parts, and would copy them all whenever a request adds to it.
      Effect.map((services) =>
        Context.makeUnsafe(Context.merge(loggingContext, services).mapUnsafe),
      ),
    ),
  );

/**
 * Builds the services once for each `env`, which in a Worker means once for each isolate. Unlike a
 * ManagedRuntime it forgets a failed start, so that the next invocation tries again.
 */
export function makeRuntime<Env>(
  layerFor: (env: Env) => Layer.Layer<SiteServices, unknown>,
): Run<Env> {
  const started = new WeakMap<object, Services>();
  const starts = new InFlight<Services, unknown, object>();

  const start = Effect.fnUntraced(
    function* (env: Env, key: object, isQuiet: boolean) {
      const buildAndKeep = Effect.suspend(() => buildServices(layerFor(env))).pipe(
        Effect.provideService(References.MinimumLogLevel, isQuiet ? "Error" : "Info"),
        // The layers outlive this invocation, so they must not hold on to its `waitUntil`.
        Effect.setContext(loggingContext),
        Effect.tap((services) => Effect.sync(() => started.has(key) || started.set(key, services))),
      );
      const task = yield* starts.joinOrStart(key, buildAndKeep);
      const services = withTimeout(task.result, CALL_TIMEOUT_MILLIS, "start", "config");
      return yield* Effect.onError(services, () => Effect.sync(task.abandon));
    },
    Effect.catchCause((cause) => {
      const fields = failureFields(Cause.squash(cause), "start", "config");
      return Effect.as(logError("The server cannot start", fields), undefined);
    }),
  );

  return (env, ctx, program, unavailable, startsQuietly) => {
    const key = Predicate.isObjectKeyword(env) ? env : noEnv;
    const runWith = <R>(services: Context.Context<R>) =>
      Effect.runPromiseWith(addWorkerContext(services, ctx));
    const services = started.get(key);
    if (services) return runWith(services)(program);
    return runWith(loggingContext)(start(env, key, startsQuietly?.() ?? false)).then((built) =>
      built ? runWith(built)(program) : unavailable(),
    );
  };
}

/** For handlers that have no answer to give. The cause is in the log. */
export function cannotStart(): never {
  throw new Error("effect-r2-serve cannot start; the log names the cause.");
}
