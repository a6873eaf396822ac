import * as Cause from "effect/Cause";
import * as Effect from "effect/Effect";
import { describeCause, StorageError } from "./errors.ts";

export interface LogFields {
  readonly operation: string;
  readonly key?: string;
  readonly cause?: string;
  readonly [field: string]: string | number | boolean | undefined;
}

export const logInfo = (message: string, fields: LogFields): Effect.Effect<void> =>
  Effect.annotateLogs(Effect.logInfo(message), fields);

export const logWarning = (message: string, fields: LogFields): Effect.Effect<void> =>
  Effect.annotateLogs(Effect.logWarning(message), fields);

export const logError = (message: string, fields: LogFields): Effect.Effect<void> =>
  Effect.annotateLogs(Effect.logError(message), fields);

/** Log fields for an error. A StorageError has its own operation and key; others get the given ones. */
export const failureFields = (error: unknown, operation: string, key?: string): LogFields =>
  error instanceof StorageError
    ? { operation: error.operation, key: error.key, cause: describeCause(error.cause) }
    : { operation, key, cause: describeCause(error) };

/** For work that no answer depends on: any failure is logged, and gives undefined. */
export const orLog = <A, E, R>(
  effect: Effect.Effect<A, E, R>,
  message: string,
  operation: string,
  key: string,
): Effect.Effect<A | undefined, never, R> =>
  Effect.catchCause(effect, (cause) =>
    Effect.as(logWarning(message, failureFields(Cause.squash(cause), operation, key)), undefined),
  );
