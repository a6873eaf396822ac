import { limits } from "../../domain/limits.ts";

export const MIB = 1024 * 1024;

/** The AWS command line uses this size too, so its uploads have the same ETags as ours. */
const PART_BYTES = 8 * MIB;

/** The defaults of rclone and the AWS libraries, s3cmd, and MinIO's client, then round sizes. */
const usualPartSizes = [5, 15, 16, 64, 100].map((size) => size * MIB);

/** Depends on the size alone, so that a listed ETag shows whether a large file has changed. */
export const partSizeFor = (size: number): number =>
  Math.max(PART_BYTES, Math.ceil(size / limits.uploadParts / MIB) * MIB);

/** Undefined for a file that is sent whole. */
export const ownPartSize = (size: number): number | undefined =>
  size > PART_BYTES ? partSizeFor(size) : undefined;

/**
 * The part sizes that may have led to this ETag, likeliest first. The ETag of an object that was
 * sent whole gives `[undefined]`.
 */
export function partSizesOf(etag: string, size: number): Array<number | undefined> {
  const count = /-(\d+)$/.exec(etag)?.[1];
  if (count === undefined) return [undefined];
  return [...new Set([partSizeFor(size), ...usualPartSizes])].filter(
    (partSize) => Math.ceil(size / partSize) === Number(count),
  );
}
