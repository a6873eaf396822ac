import { mediaTypeOf } from "../http/media-type.ts";
import { type Encoding, siblingSuffix } from "../http/negotiation.ts";
import { limits } from "../limits.ts";
import { fitsBytes } from "../../support/text.ts";
import type { FolderFile } from "./folder-contents.ts";

export interface Copy {
  readonly key: string;
  readonly encoding: Encoding;
}

/** Below this, compression saves less than its header costs. */
const LEAST_BYTES = 256;

const compressible =
  /^text\/|[/+](?:json|xml|javascript|wasm|yaml|toml|ttf|otf|bmp|x-icon|vnd\.microsoft\.icon)(?:;|$)/;

/** The keys that the server reads as copies of `key`, but for those that the folder has itself. */
export const copyPlaces = (
  key: string,
  encodings: ReadonlyArray<Encoding>,
  files: ReadonlyMap<string, FolderFile>,
): Array<Copy> =>
  encodings
    .map((encoding) => ({ key: key + siblingSuffix[encoding], encoding }))
    .filter((copy) => !files.has(copy.key) && fitsBytes(copy.key, limits.keyBytes));

export const isWorthCompressing = (key: string, size: number): boolean =>
  size >= LEAST_BYTES &&
  size <= limits.precompressedBytes &&
  !/\.svgz$/i.test(key) &&
  compressible.test(mediaTypeOf(key, undefined));
