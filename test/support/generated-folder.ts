import * as Effect from "effect/Effect";
import { type Bucket, StorageError } from "../../src/index.ts";

export const nameAt = (index: number) => `f${String(index).padStart(7, "0")}`;

/**
 * A read-only Bucket that stores nothing. `<count>/` holds that many files, whose content is their
 * name. So does `<count>-failing/`, but its second half cannot be listed.
 */
export function generatedFolders(): Bucket["Service"] {
  const infoAt = (folder: string, index: number) => ({
    key: folder + nameAt(index),
    size: nameAt(index).length,
    etag: "1",
    uploaded: new Date(1e12),
    customMetadata: { sha256: String(index).padStart(64, "0") },
  });
  const find = (key: string) => {
    const [, folder, index] = /^([^/]+\/)f(\d{7})$/.exec(key) ?? [];
    return folder && Number(index) < parseInt(folder) ? infoAt(folder, Number(index)) : undefined;
  };
  const refuse = (operation: string, key = "") =>
    Effect.fail(new StorageError({ kind: "permanent", operation, key, cause: "injected" }));

  return {
    readOnly: true,
    head: (key) => Effect.sync(() => find(key)),
    get: (key) =>
      Effect.sync(() => {
        const info = find(key);
        return info && { ...info, body: new Response(key.slice(-info.size)).body! };
      }),
    list({ prefix, cursor, startAfter, limit = 1000 }) {
      const count = /^[^/]+\/$/.test(prefix) ? parseInt(prefix) || 0 : 0;
      const start = Number(cursor ?? (startAfter ? Number(startAfter.slice(-7)) + 1 : 0));
      if (prefix.includes("failing") && start >= count / 2) return refuse("list", prefix);
      const end = Math.min(start + limit, count);
      return Effect.sync(() => ({
        objects: Array.from({ length: end - start }, (_, at) => infoAt(prefix, start + at)),
        prefixes: [],
        cursor: end < count ? String(end) : undefined,
      }));
    },
    put: (key) => refuse("put", key),
    delete: () => refuse("delete"),
  };
}
