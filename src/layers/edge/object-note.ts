import { mtimeOf, sha256Of } from "../../domain/storage/file-facts.ts";
import { infoOf, type ObjectInfo } from "../../domain/storage/object.ts";

/** An object's info as it is kept in a header: of its custom metadata, only what is served. */
export function toNote(object: ObjectInfo): ObjectInfo {
  const [sha256, mtime] = [sha256Of(object), mtimeOf(object)];
  return {
    ...infoOf(object),
    checksums: undefined,
    customMetadata: { ...(sha256 && { sha256 }), ...(mtime && { mtime }) },
  };
}

/** Undefined for the `null` that is kept for a key with no object. */
export function parseNote(note: string): ObjectInfo | undefined {
  const info = JSON.parse(note) as ObjectInfo | null;
  if (info === null) return undefined;
  const expiry = info.httpMetadata?.cacheExpiry;
  return {
    ...info,
    uploaded: new Date(info.uploaded),
    modified: info.modified && new Date(info.modified),
    httpMetadata: { ...info.httpMetadata, cacheExpiry: expiry && new Date(expiry) },
  };
}
