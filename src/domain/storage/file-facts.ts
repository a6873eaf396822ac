import * as Hex from "effect/encoding/Hex";
import type { ObjectInfo } from "./object.ts";

// What upload tools record of a file, in an object's custom metadata.

const sha256Text = /^[\da-f]{64}$/i;
const seconds = /^\d{1,11}(?:\.\d+)?$/;
/** Reproducible builds give every version of a file a date at the very start of 1970. */
const EARLIEST_REAL_MILLIS = 86_400_000;

/** The file's SHA-256, in lower-case hex. R2's own checksum comes first, since R2 has verified it. */
export function sha256Of({ checksums, customMetadata }: ObjectInfo): string | undefined {
  const verified = checksums?.sha256;
  if (verified?.byteLength === 32) return Hex.encode(new Uint8Array(verified));
  const stated = customMetadata?.["sha256"];
  return stated !== undefined && sha256Text.test(stated) ? stated.toLowerCase() : undefined;
}

/** With `listings.zip`, `publish` stores a file's CRC-32 in this form. */
export const crc32Text = (crc32: number): string => crc32.toString(16).padStart(8, "0");

export function crc32Of({ size, customMetadata }: ObjectInfo): number | undefined {
  if (size === 0) return 0;
  const stated = customMetadata?.["crc32"] ?? "";
  return /^[\da-f]{8}$/.test(stated) ? Number.parseInt(stated, 16) : undefined;
}

/** `publish` marks each compressed copy with this metadata. Its value is the original's SHA-256. */
export const COPY_OF = "copy-of";

export const originalSha256Of = ({ customMetadata }: ObjectInfo): string | undefined =>
  customMetadata?.[COPY_OF];

/**
 * Whether `publish` made `copy` from a file that has since been replaced or deleted. Other tools
 * store no hash, so their file counts as a replacement unless it is older than the copy.
 */
export function isCopyOfOtherVersion(copy: ObjectInfo, original: ObjectInfo | undefined): boolean {
  const madeFrom = originalSha256Of(copy);
  if (madeFrom === undefined) return false;
  if (original === undefined) return true;
  const current = sha256Of(original);
  return current === undefined ? original.uploaded >= copy.uploaded : current !== madeFrom;
}

/** The file's own date in seconds, as `publish`, rclone, s3cmd or gsutil stores it. */
export function mtimeOf({ customMetadata = {} }: ObjectInfo): string | undefined {
  return [
    customMetadata["mtime"],
    /(?:^|\/)mtime:([^/]*)/.exec(customMetadata["s3cmd-attrs"] ?? "")?.[1],
    customMetadata["goog-reserved-file-mtime"],
  ].find((text = "") => seconds.test(text) && Number(text) * 1000 >= EARLIEST_REAL_MILLIS);
}

/** The date to show for a file. Conditional requests rely on its never being later than the upload. */
export function dateOf(object: ObjectInfo, source: "uploaded" | "mtime" | undefined): Date {
  const mtime = source === "mtime" ? mtimeOf(object) : undefined;
  if (mtime === undefined) return object.modified ?? object.uploaded;
  return new Date(Math.min(Math.round(Number(mtime) * 1000), object.uploaded.getTime()));
}
