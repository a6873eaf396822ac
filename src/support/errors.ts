import * as Data from "effect/Data";

/**
 * - `transient`: worth a retry. Unknown failures count as such.
 * - `throttled`: worth a retry after more than a second.
 * - `permanent`: a retry would fail in the same way.
 * - `range`: the range asked of `Bucket.get` lies outside the object.
 */
export type StorageErrorKind = "transient" | "throttled" | "permanent" | "range";

/** A call to a bucket, a KV namespace or a rate limiter failed. Absence is never an error. */
export class StorageError extends Data.TaggedError("StorageError")<{
  readonly kind: StorageErrorKind;
  readonly operation: string;
  readonly key: string;
  readonly cause: unknown;
}> {
  override get message(): string {
    return `${this.operation} ${JSON.stringify(this.key)} failed: ${describeCause(this.cause)}`;
  }
}

export const rangeRefused = (key: string): StorageError =>
  new StorageError({ kind: "range", operation: "get", key, cause: "the range is not satisfiable" });

/** Credentials could not be judged, so nobody is let in. The message goes to the log. */
export class VerifierError extends Data.TaggedError("VerifierError")<{
  readonly message: string;
}> {}

/** One mistake in a config. */
export interface ConfigProblem {
  /** Such as `redirects[2].source`. */
  readonly place: string;
  /** What is wrong, and how to fix it. */
  readonly message: string;
}

/** The config or its bindings are unusable. Holds every mistake that was found. */
export class ConfigError extends Data.TaggedError("ConfigError")<{
  readonly problems: ReadonlyArray<ConfigProblem>;
}> {
  override get message(): string {
    return this.problems.map(describeProblem).join("\n");
  }
}

export const configError = (place: string, message: string): ConfigError =>
  new ConfigError({ problems: [{ place, message }] });

export const describeProblem = ({ place, message }: ConfigProblem): string =>
  `${place}: ${message}`;

export const describeCause = (cause: unknown): string =>
  cause instanceof Error ? cause.message : String(cause);

export const isRetryable = (error: StorageError): boolean =>
  error.kind === "transient" || error.kind === "throttled";
