import type { SiteSettings } from "../../domain/config/settings.ts";
import { encodePath } from "../../domain/http/path.ts";
import type { NoAnswer } from "./live-site.ts";
import type { SendProbe } from "./http-answer.ts";

export interface KnownFile {
  /** Decoded, without `basePath` or `root`. */
  readonly path: string;
  readonly size: number;
}

/** A live site, and what is known of how it should answer. */
export interface SiteUnderTest {
  readonly origin: string;
  readonly settings: SiteSettings;
  readonly live: SendProbe<NoAnswer>;
  /** The server run locally, on the folder or else on the smallest possible bucket. */
  readonly model: SendProbe;
  /**
   * A second model, on a bucket with a file at every key, unless the folder is the whole site. An answer is
   * certain only if both models give it.
   */
  readonly fullBucketModel: SendProbe | undefined;
  /** With a folder: whether it is the whole site, or only the part that `--into` names. */
  readonly folderHolds: "site" | "part" | undefined;
  /** Newest first. */
  readonly files: ReadonlyArray<KnownFile>;
  /** The paths of the folder's files that the config denies. */
  readonly denied: ReadonlyArray<string>;
  /** A path for each line of the folder's `_redirects`. */
  readonly redirected: ReadonlyArray<string>;
  /** A name that no bucket and no cache has. */
  readonly unusedName: string;
}

export const urlPathOf = ({ settings }: SiteUnderTest, path: string): string =>
  encodePath(settings.basePath + path);

export interface Advice {
  readonly cause: string;
  readonly fix: string;
  /** Set if every other check would fail for the same reason. */
  readonly blocksAll?: boolean;
  /** Set if the site works all the same, so that the check only warns. */
  readonly isHarmless?: boolean;
}

export type Outcome =
  | { readonly result: "ok" | "skip"; readonly text: string }
  | { readonly result: "FAIL" | "warn"; readonly text: string; readonly advice: Advice };

export const passed = (text: string): Outcome => ({ result: "ok", text });
export const skipped = (text: string): Outcome => ({ result: "skip", text });
export const failed = (text: string, advice: Advice): Outcome => ({
  result: advice.isHarmless ? "warn" : "FAIL",
  text,
  advice,
});
