import * as Layer from "effect/Layer";
import * as References from "effect/References";
import { UnreadableRelease } from "../../domain/releases/format.ts";
import type { S3Options } from "../../layers/bucket/s3/options.ts";
import { describeRootCause, UsesFlags } from "../../publish/errors.ts";
import { diskFolderLayer } from "../../publish/source/disk-folder.ts";
import { s3TargetWith } from "../../publish/s3/target.ts";
import { adviceFor } from "../../publish/s3/storage-advice.ts";
import type { Uploader } from "../../publish/commit/uploader.ts";
import type { Bucket } from "../../services/bucket.ts";
import type { StorageError } from "../../support/errors.ts";
import { fail, Failure } from "../failure.ts";
import { oneLine } from "../terminal.ts";

/** The services of the bucket that `findTarget` gave. */
export const targetLayer = (
  target: S3Options,
  idleMillis?: number,
): Layer.Layer<Bucket | Uploader, Failure> =>
  Layer.mergeAll(
    s3TargetWith(target, idleMillis),
    // Nothing here collects spans, and each would add headers to its request.
    Layer.succeed(References.TracerEnabled, false),
    diskFolderLayer,
    Layer.succeed(UsesFlags, true),
  ).pipe(
    Layer.catchTag("ConfigError", ({ message }) =>
      Layer.effectContext<Bucket | Uploader, Failure, never>(fail(message)),
    ),
  );

/** Adds what the user can do about the store's `fault`, if that is known. */
export const failureWithAdvice = (message: string, fault: string): Failure =>
  new Failure({ message: [message, adviceFor(fault)].join("\n").trimEnd() });

export function storageFailure(error: StorageError): Failure {
  const { operation, key } = error;
  const fault = describeRootCause(error);
  if (error.cause instanceof UnreadableRelease) {
    return new Failure({ message: `Cannot use "${oneLine(key)}": ${fault}.` });
  }
  const subject = operation === "list" ? "the bucket" : `"${oneLine(key)}"`;
  return failureWithAdvice(`Cannot ${operation} ${subject}: ${fault}`, fault);
}
