import type { SiteSettings } from "../../domain/config/settings.ts";
import { limits } from "../../domain/limits.ts";
import { fitsBytes, nfc } from "../../support/text.ts";
import type { FolderFile } from "../../publish/source/folder-contents.ts";
import { holdsRoot, scanFolder } from "../../publish/source/scan.ts";

export interface BucketScan {
  /** By key. */
  readonly files: Map<string, FolderFile>;
  /** The reason for each skipped file, by its path in the folder. */
  readonly skipped: Map<string, string>;
}

/** Gives each file its key. Keys are in NFC: R2 normalizes Unicode in keys, but Miniflare does not. */
export async function scanAsBucket(
  folder: string,
  { root, internalPrefix, publish }: SiteSettings,
  beforeReading: (directory: string) => void,
): Promise<BucketScan> {
  // The folder is the site, but a folder that contains `root` stands for the whole bucket.
  const prefix = holdsRoot(folder, root) ? "" : root;
  const internal = internalPrefix.startsWith(prefix) ? internalPrefix.slice(prefix.length) : "";
  const { files: found, skipped } = await scanFolder(folder, {
    internalPrefix: internal,
    beforeReading,
    followLinks: publish?.followLinks,
  });
  const files = new Map<string, FolderFile>();
  for (const [name, file] of found) {
    const key = prefix + nfc(name);
    if (files.has(key)) skipped.set(name, "R2 takes another file's name for the same key");
    else if (fitsBytes(key, limits.keyBytes)) files.set(key, file);
    else skipped.set(name, `R2 allows a key ${limits.keyBytes} bytes`);
  }
  return { files, skipped };
}
