import * as Data from "effect/Data";
import * as Effect from "effect/Effect";
import * as Predicate from "effect/Predicate";
import { describeCause } from "../support/errors.ts";

/** Ends a command. The message is all that the user sees. */
export class Failure extends Data.TaggedError("Failure")<{ readonly message: string }> {}

export const fail = (message: string): Effect.Effect<never, Failure> =>
  Effect.fail(new Failure({ message }));

export const codeOf = (cause: unknown): string | undefined =>
  Predicate.hasProperty(cause, "code") ? String(cause.code) : undefined;

const reasons: Readonly<Record<string, string>> = {
  EACCES: "permission is denied",
  EADDRINUSE: "it is in use; choose another with --port",
  EEXIST: "a file of that name is in the way",
  EISDIR: "it is a folder",
  ELOOP: "it is a loop of links",
  ENAMETOOLONG: "its path is too long",
  ENOENT: "it does not exist",
  ENOTDIR: "it, or a part of its path, is not a folder",
  EPERM: "permission is denied",
};

export const reasonOf = (cause: unknown): string =>
  reasons[codeOf(cause) ?? ""] ?? describeCause(cause);

/** `action` completes "Cannot …". */
export const attempt = <A>(
  action: string,
  run: (signal: AbortSignal) => Promise<A>,
): Effect.Effect<A, Failure> =>
  Effect.tryPromise({
    try: run,
    catch: (cause) => new Failure({ message: `Cannot ${action}: ${reasonOf(cause)}` }),
  });
