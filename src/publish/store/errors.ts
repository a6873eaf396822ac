import * as Data from "effect/Data";

/**
 * - `not-found`: there is no such release or channel, or no release to go back to.
 * - `damaged`: stored files that the operation relies on are missing or altered.
 * - `changed`: an object changed while it was being imported.
 * - `unfinished`: another command needs bytes that a purge was to delete.
 * - `too-large`: the release is past a stated limit.
 * - `too-slow`: the operation ran for so long that a prune may have taken its files.
 *
 * Later versions may add more.
 */
export type ReleaseErrorReason =
  | "not-found"
  | "damaged"
  | "changed"
  | "unfinished"
  | "too-large"
  | "too-slow"
  | (string & {});

/** An operation on releases cannot be done, and has left every channel as it was. */
export class ReleaseError extends Data.TaggedError("ReleaseError")<{
  readonly reason: ReleaseErrorReason;
  readonly message: string;
}> {}

/** Another command switched the channel at the same time, and won. */
export class ChannelMovedError extends Data.TaggedError("ChannelMovedError")<{
  readonly channel: string;
  readonly message: string;
}> {}

/** The write that switches a channel was sent, and the bucket does not say whether it took effect. */
export class SwitchUnknownError extends Data.TaggedError("SwitchUnknownError")<{
  readonly channel: string;
  /** The release that may be live. Null if the channel may have been removed. */
  readonly release: string | null;
  readonly message: string;
}> {}
