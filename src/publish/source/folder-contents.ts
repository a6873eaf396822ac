import type * as Effect from "effect/Effect";
import type { Aliases } from "../../domain/releases/aliases.ts";
import type { LeftOut } from "../progress.ts";
import type { Hazards } from "./hazards/hazard.ts";

export interface FolderFile {
  /** Where the file is on disk. */
  readonly path: string;
  readonly size: number;
  /** Differs after any write, even one that keeps the size and restores the date. */
  readonly version: string;
  /** Only for a file that a program gave from memory. Its `path` is then just a name. */
  readonly memory?: { readonly bytes: Uint8Array; readonly modified: number };
  /** Only for a file that a program gave as a stream. `read` gives all bytes, or the `first` ones. */
  readonly stream?: {
    readonly read: (first?: number) => Effect.Effect<Uint8Array, { readonly message: string }>;
    readonly modified: number;
  };
}

export interface FolderContents {
  /** What is to be published, by its key in the bucket: with `root`, and in NFC. */
  readonly files: ReadonlyMap<string, FolderFile>;
  readonly leftOut: ReadonlyArray<LeftOut>;
  readonly hazards?: Hazards;
  /** With releases: the folder's symbolic links to its own folders. */
  readonly aliases?: Aliases | undefined;
  /** Where the folder lands in the bucket. Default: the config's `root`. */
  readonly prefix?: string;
  /** Why the site would lack a login that the folder asks for, and the rule to add. */
  readonly unguarded?: string | undefined;
}
