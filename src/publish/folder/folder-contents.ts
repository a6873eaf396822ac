import { isReleasesKey } from "../../domain/releases/keys.ts";
import { nfc } from "../../support/text.ts";

export interface FolderFile {
  /** Where it is on disk. */
  readonly path: string;
  readonly size: number;
  /** Differs after any write, even one that keeps the size and restores the date. */
  readonly version: string;
}

export interface LeftOut {
  /** Its path in the folder, in NFC. A folder that is left out whole ends in a slash. */
  readonly name: string;
  /**
   * - `denied`: by the config, or because the server keeps the key for itself.
   * - `ignored`: by `.assetsignore`, or by default.
   * - `skipped`: no object can stand for it, as with a link to nothing.
   */
  readonly kind: "denied" | "ignored" | "skipped";
  readonly reason: string;
}

export interface FolderContents {
  /** What is to be published, by its key in the bucket: with `root`, and in NFC. */
  readonly files: ReadonlyMap<string, FolderFile>;
  readonly leftOut: ReadonlyArray<LeftOut>;
  /** Where the folder lands in the bucket. Default: the config's `root`. */
  readonly prefix?: string;
}

/** Publishing a folder neither writes nor deletes such a key. */
export const isServersOwn = (key: string, internalPrefix: string): boolean =>
  nfc(key).startsWith(internalPrefix) || isReleasesKey(key);
