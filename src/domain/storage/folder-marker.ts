import { hasKnownExtension, isPlaceholderType } from "../http/media-type.ts";
import type { ObjectInfo } from "./object.ts";

// Tools that see a bucket as a disk leave empty objects to stand for its folders.

const folderType = /^[\w-]+\/(?:x-|unix-)?directory\b/i;

/** Hadoop's folder marker. No real file has such a name. */
export const isHadoopFolderMarker = (name: string, size: number): boolean =>
  size === 0 && name.endsWith("_$folder$");

/**
 * Whether an object may be a folder marker. It is one only if a folder has the same name; otherwise
 * it is an empty file.
 */
export function mayBeFolderMarker(path: string, object: ObjectInfo): boolean {
  if (object.size > 0) return false;
  const type = object.httpMetadata?.contentType;
  return folderType.test(type ?? "") || (isPlaceholderType(type) && !hasKnownExtension(path));
}
