import { isCompressedAlready, knownTypeOf } from "../../domain/http/media-type.ts";
import type { Encoding } from "../../domain/http/negotiation.ts";
import { limits } from "../../domain/limits.ts";
import { copySuffix } from "../../domain/storage/compressed-copy.ts";
import { fitsBytes } from "../../support/text.ts";

export interface Copy {
  readonly key: string;
  readonly encoding: Encoding;
}

/** Below this, compression saves less than its header costs. */
const LEAST_BYTES = 256;

const compressible =
  /^text\/|[/+](?:json|xml|javascript|wasm|yaml|toml|ttf|otf|bmp|x-icon|vnd\.microsoft\.icon)(?:;|$)/;

const isCompressible = (key: string): boolean =>
  !isCompressedAlready(key) && compressible.test(knownTypeOf(key) ?? "");

/** The keys that the server reads as copies of `key`. */
export const possibleCopies = (key: string, encodings: ReadonlyArray<Encoding>): Array<Copy> =>
  encodings.map((encoding) => ({ key: key + copySuffix[encoding], encoding }));

/**
 * The compressed copies of `key` that publishing makes and deletes. Any other key with such a
 * suffix, such as `a.tar.gz` beside `a.tar`, is a file in its own right.
 */
export const managedCopies = (
  key: string,
  encodings: ReadonlyArray<Encoding>,
  files: ReadonlyMap<string, unknown>,
): Array<Copy> =>
  possibleCopies(key, encodings).filter(
    (copy) => isCompressible(key) && !files.has(copy.key) && fitsBytes(copy.key, limits.keyBytes),
  );

export const isWorthCompressing = (key: string, size: number): boolean =>
  size >= LEAST_BYTES && size <= limits.precompressedBytes && isCompressible(key);
