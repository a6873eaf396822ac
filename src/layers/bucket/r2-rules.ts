// R2's rules for keys and lists, for the Buckets that have no real store to enforce them.
import * as Effect from "effect/Effect";
import { StorageError } from "../../support/errors.ts";
import { limits } from "../../domain/limits.ts";
import type { ObjectInfo } from "../../domain/storage/object.ts";
import type { ListOptions, ListPage } from "../../services/bucket.ts";
import { compareUtf8, fitsBytes } from "../../support/text.ts";

export const refuse = (
  operation: string,
  key: string,
  cause: string,
): Effect.Effect<never, StorageError> =>
  Effect.fail(new StorageError({ kind: "permanent", operation, key, cause }));

export const checkKey = (operation: string, key: string): Effect.Effect<void, StorageError> =>
  fitsBytes(key, limits.keyBytes) ? Effect.void : refuse(operation, key, "the key is too long");

export const checkLimit = ({ prefix, limit = 1 }: ListOptions): Effect.Effect<void, StorageError> =>
  Number.isInteger(limit) && limit >= 1 && limit <= limits.keysPerList
    ? Effect.void
    : refuse("list", prefix, "the limit is out of range");

/** A binary search. `holds` must be false for all keys before some position, and true from there. */
function firstIndex(keys: ReadonlyArray<string>, holds: (key: string) => boolean): number {
  let [low, high] = [0, keys.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (holds(keys[middle] ?? "")) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** One page out of `keys`, which are in UTF-8 order. Its cursor is the last key that it covers. */
export function listPage(
  keys: ReadonlyArray<string>,
  describe: (key: string) => ObjectInfo | undefined,
  options: ListOptions,
): ListPage {
  const { prefix, limit = limits.keysPerList } = options;
  const after = options.cursor ?? options.startAfter ?? "";
  const objects: Array<ObjectInfo> = [];
  const prefixes: Array<string> = [];
  let at = firstIndex(keys, (key) => compareUtf8(key, prefix) >= 0 && compareUtf8(key, after) > 0);
  for (let key = keys[at]; key?.startsWith(prefix); key = keys[at]) {
    if (objects.length + prefixes.length === limit)
      return { objects, prefixes, cursor: keys[at - 1] };
    const slash = options.delimiter ? key.indexOf(options.delimiter, prefix.length) : -1;
    if (slash !== -1) {
      const folded = key.slice(0, slash + 1);
      prefixes.push(folded);
      at = firstIndex(keys, (later) => compareUtf8(later, folded) > 0 && !later.startsWith(folded));
    } else {
      const info = describe(key);
      if (info && options.withCustomMetadata) objects.push(info);
      else if (info) objects.push({ ...info, httpMetadata: undefined, customMetadata: undefined });
      at += 1;
    }
  }
  return { objects, prefixes, cursor: undefined };
}
