import type { SiteSettings } from "../../domain/config/settings.ts";
import { encodePath } from "../../domain/http/path.ts";
import type { NoAnswer } from "./live-site.ts";
import type { Ask } from "./http-answer.ts";

export interface KnownFile {
  /** Decoded, without `basePath` or `root`. */
  readonly path: string;
  readonly size: number;
}

/** A live site, and all that is known of what it should be. */
export interface Patient {
  readonly origin: string;
  readonly settings: SiteSettings;
  readonly live: Ask<NoAnswer>;
  readonly model: Ask;
  /** Present if there is no folder. Only an answer on which both models agree is then certain. */
  readonly otherModel: Ask | undefined;
  /** Newest first. */
  readonly files: ReadonlyArray<KnownFile>;
  /** The paths of the folder's files that the config denies. */
  readonly denied: ReadonlyArray<string>;
  /** A path for each line of the folder's `_redirects`. */
  readonly redirected: ReadonlyArray<string>;
  /** A name that no bucket and no cache has. */
  readonly unusedName: string;
}

export const urlPathOf = ({ settings }: Patient, path: string): string =>
  encodePath(settings.basePath + path);

export interface Advice {
  readonly cause: string;
  readonly fix: string;
  /** Every other check would fail for the same reason. */
  readonly blocksAll?: boolean;
}

export type Outcome =
  | { readonly result: "ok" | "skip"; readonly text: string }
  | { readonly result: "FAIL"; readonly text: string; readonly advice: Advice };

export const passed = (text: string): Outcome => ({ result: "ok", text });
export const skipped = (text: string): Outcome => ({ result: "skip", text });
export const failed = (text: string, advice: Advice): Outcome => ({ result: "FAIL", text, advice });
