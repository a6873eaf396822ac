import * as Context from "effect/Context";
import * as Data from "effect/Data";
import * as Effect from "effect/Effect";
import * as Predicate from "effect/Predicate";
import { describeCause } from "../support/errors.ts";
import { oneLine } from "../support/wording.ts";

/** The files to publish cannot be read or used, or an export's folder cannot be written. */
export class FolderError extends Data.TaggedError("FolderError")<{ readonly message: string }> {}

/** Which safety rule refused. Later versions may add more. */
export type RefusalReason =
  | "added-to"
  | "alias"
  | "changed-since"
  | "damaged"
  | "declined"
  | "delete-originals"
  | "empty"
  | "exposed"
  | "has-releases"
  | "home-page"
  | "ignore-file"
  | "immutable"
  | "in-the-way"
  | "invalid-option"
  | "lfs-pointer"
  | "server-code"
  | "mass-delete"
  | "not-found"
  | "older"
  | "plain-files"
  | "preserved"
  | "project"
  | "purge"
  | "read-only"
  | "search-index"
  | "served-channel"
  | "shared-bytes"
  | "stale-copy"
  | "subfolder"
  | "unguarded"
  | "withdrawn"
  | (string & {});

/** A safety rule stopped the operation before it changed anything. */
export class RefusedError extends Data.TaggedError("RefusedError")<{
  readonly reason: RefusalReason;
  readonly message: string;
}> {}

/** Whether a message is for the command line, which has flags, or for a program, which has options. */
export const UsesFlags = Context.Reference<boolean>("effect-r2-serve/UsesFlags", {
  defaultValue: () => false,
});

/** The sentence that tells how to turn a rule off. */
export const overrideHint = (reason: RefusalReason): Effect.Effect<string> =>
  UsesFlags.useSync(
    (usesFlags) =>
      `If that is right, ${usesFlags ? `add --allow ${reason}` : `pass allow: "${reason}"`}.`,
  );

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

/** One of Node's errors, in plain words. */
export const reasonOf = (cause: unknown): string =>
  reasons[codeOf(cause) ?? ""] ?? describeCause(cause);

/** Runs a step that uses the disk. `action` completes "Cannot …". */
export const tryOnDisk = <A>(
  action: string,
  run: (signal: AbortSignal) => Promise<A>,
): Effect.Effect<A, FolderError> =>
  Effect.tryPromise({
    try: run,
    catch: (cause) => new FolderError({ message: oneLine(`Cannot ${action}: ${reasonOf(cause)}`) }),
  });

/**
 * Describes an error by its innermost cause, because the HTTP client's own errors say only which
 * request failed.
 */
export function describeRootCause(error: unknown): string {
  if (error instanceof AggregateError) return describeRootCause(error.errors[0]);
  if (error instanceof Error && error.cause) return describeRootCause(error.cause);
  const message = describeCause(error);
  // OpenSSL's message is a line of codes and source files, with the reason in its middle.
  const reason = /:SSL routines:[^:]*:([^:]+)/.exec(message)?.[1];
  // A store's message may quote a key, so its control characters are escaped.
  if (reason === undefined) return error instanceof Error ? message : oneLine(message);
  const hasNoCertificate = /alert handshake failure|unrecognized name/.test(reason);
  return `the TLS handshake failed: ${hasNoCertificate ? "the server has no certificate for this name" : reason}`;
}

/** Whether a bucket lock forbade a write. `fault` is from `describeRootCause`. */
export const isBucketLock = (fault: string): boolean =>
  /ObjectLockedByBucketPolicy|\(10069\)/.test(fault);
