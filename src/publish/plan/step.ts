import type { Aliases } from "../../domain/releases/aliases.ts";

/** One line of a plan. */
export interface PlanStep {
  /**
   * - `add`, `replace`: a file is new, or gets other bytes.
   * - `repair`: a file goes up again with the same bytes.
   * - `compress`: a compressed copy is made.
   * - `delete`: a file or a copy leaves the site.
   */
  readonly action: "add" | "replace" | "repair" | "compress" | "delete";
  readonly key: string;
  /**
   * The bytes to upload. Absent if nothing goes up, as when a release finds the content stored.
   * 0 for a copy whose size is not known yet.
   */
  readonly size?: number;
}

/** The options of a publish, checked and with their defaults. */
export interface PlanOptions {
  /** Where the files land in the bucket: the config's `root`, or a folder below it. */
  readonly prefix: string;
  /** Whether the option `into` was given. */
  readonly hasInto: boolean;
  /** The aliases that are to lead to `into`. */
  readonly aliases: Aliases;
  readonly deletes: boolean;
  readonly force: boolean;
  readonly repair: boolean;
}
