import { join } from "node:path";
import * as Effect from "effect/Effect";
import type { SiteSettings } from "../../domain/config/settings.ts";
import { limits } from "../../domain/limits.ts";
import type { Aliases } from "../../domain/releases/aliases.ts";
import { fitsBytes, nfc } from "../../support/text.ts";
import type { FolderFile } from "../../publish/source/folder-contents.ts";
import { linksToAliases } from "../../publish/source/links.ts";
import { isPublishable, readIgnored, rulesOf } from "../../publish/source/publishable.ts";
import { holdsRoot, scanFolder } from "../../publish/source/scan.ts";
import { openFolder } from "../../publish/source/disk-source.ts";

export interface BucketScan {
  /** By key. */
  readonly files: Map<string, FolderFile>;
  /** The reason for each skipped file, by its path in the folder. */
  readonly skipped: Map<string, string>;
  /** With releases: the symbolic links to folders of the site, as keys. */
  readonly aliases?: Aliases;
}

/** Gives a test of whether `publish` leaves out a key, or a folder's prefix, of the site in `folder`. */
const readLeftOut = Effect.fnUntraced(function* (folder: string, settings: SiteSettings) {
  const { root } = settings;
  const isIgnored = yield* readIgnored(yield* openFolder(folder), settings, root);
  const rules = yield* rulesOf(settings);
  return (key: string): boolean =>
    key.startsWith(root) &&
    key !== root &&
    (isIgnored(key.slice(root.length)) || (!key.endsWith("/") && !isPublishable(rules, key)));
});

/** Gives each file its key. Keys are in NFC: R2 normalizes Unicode in keys, but Miniflare does not. */
export async function scanAsBucket(
  folder: string,
  settings: SiteSettings,
  beforeReading: (directory: string) => void,
): Promise<BucketScan> {
  const { root, internalPrefix, publish, releases } = settings;
  // The folder is the site, but a folder that contains `root` stands for the whole bucket.
  const prefix = holdsRoot(folder, root) ? "" : root;
  const internal = internalPrefix.startsWith(prefix) ? internalPrefix.slice(prefix.length) : "";
  // Other tools can write to a plain bucket, but a release holds only what `publish` takes.
  const site = join(folder, root.slice(prefix.length));
  const isLeftOut = releases && (await Effect.runPromise(readLeftOut(site, settings)));
  const scan = await scanFolder(folder, {
    internalPrefix: internal,
    beforeReading,
    isLeftOut: isLeftOut && ((name) => isLeftOut(prefix + nfc(name))),
    followLinks: publish?.followLinks,
  });
  const { files: found, skipped } = scan;
  const aliases = releases ? linksToAliases(scan, prefix) : {};
  const files = new Map<string, FolderFile>();
  for (const [name, file] of found) {
    const key = prefix + nfc(name);
    if (files.has(key)) skipped.set(name, "R2 takes another file's name for the same key");
    else if (fitsBytes(key, limits.keyBytes)) files.set(key, file);
    else skipped.set(name, `R2 allows a key ${limits.keyBytes} bytes`);
  }
  return { files, skipped, aliases };
}
