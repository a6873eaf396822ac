/** The HTTP headers that are stored with an object. */
export interface HttpMetadata {
  readonly contentType?: string;
  readonly contentLanguage?: string;
  readonly contentDisposition?: string;
  readonly contentEncoding?: string;
  readonly cacheControl?: string;
  readonly cacheExpiry?: Date;
}

/** An object without its bytes. */
export interface ObjectInfo {
  readonly key: string;
  /** The size of the whole object in bytes, even if only a range was read. */
  readonly size: number;
  /** Without quotes. */
  readonly etag: string;
  /** When this version of the object was stored. */
  readonly uploaded: Date;
  /** The date to show in place of `uploaded`. New content may have an earlier date than the old. */
  readonly modified?: Date;
  /** The checksums that the store has verified, in the form of R2's binding. */
  readonly checksums?: { readonly sha256?: ArrayBuffer };
  readonly httpMetadata?: HttpMetadata;
  readonly customMetadata?: Readonly<Record<string, string>>;
  /**
   * Set on an `x.gz` or `x.br` that may have been stored as a compressed copy of `x`. The rules for
   * `x` then cover it, whatever `precompressed` says today.
   */
  readonly mayBeCompressedCopy?: boolean;
  /** Set on a release's file that was published under an `auth` rule. It is 403 while none covers it. */
  readonly wasProtected?: boolean;
}

/** An object as `Bucket.get` returns it. */
export interface StoredObject extends ObjectInfo {
  /** Absent if the read's condition failed. */
  readonly body?: ReadableStream<Uint8Array>;
}

/**
 * Bytes from `offset` on, or the last `suffix` bytes. A range that runs past the object is cut to
 * fit.
 */
export type ByteRange =
  | { readonly offset: number; readonly length?: number }
  | { readonly suffix: number };

/** A condition on a read or write. An etag has no quotes, and `*` matches any object. */
export type Condition =
  | { readonly etagMatches: string }
  | { readonly etagDoesNotMatch: string }
  /** Compared in whole seconds. */
  | { readonly uploadedAfter: Date };

export const toSeconds = (date: Date): number => Math.floor(date.getTime() / 1000);

/** Whether a read or write may go ahead. `object` is undefined if the key has none. */
export function meetsCondition(
  object: ObjectInfo | undefined,
  condition: Condition | undefined,
): boolean {
  if (condition === undefined) return true;
  const has = (etag: string): boolean =>
    object !== undefined && (etag === "*" || etag === object.etag);
  if ("etagMatches" in condition) return has(condition.etagMatches);
  if ("etagDoesNotMatch" in condition) return !has(condition.etagDoesNotMatch);
  return object !== undefined && toSeconds(object.uploaded) > toSeconds(condition.uploadedAfter);
}

/** Copies the fields one by one: R2's objects keep theirs in getters, which a spread misses. */
export const infoOf = (object: ObjectInfo): ObjectInfo => ({
  key: object.key,
  size: object.size,
  etag: object.etag,
  uploaded: object.uploaded,
  modified: object.modified,
  checksums: object.checksums,
  httpMetadata: object.httpMetadata,
  customMetadata: object.customMetadata,
  mayBeCompressedCopy: object.mayBeCompressedCopy,
  wasProtected: object.wasProtected,
});
