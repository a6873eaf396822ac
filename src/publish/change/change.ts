// Every command leads from the live site to the next one. A Change is that step as a value: the
// rules judge it, and a commit carries it out. Its paths are below `root`, in NFC, as in "docs/a.txt".
import type { Aliases } from "../../domain/releases/aliases.ts";
import type { Channel, Origin } from "../../domain/releases/format.ts";
import type { SiteRules } from "../../programs/access.ts";
import type { FolderContents } from "../source/folder-contents.ts";
import type { Selection } from "./selection.ts";

/** What a command was asked to do. */
export interface Intent {
  readonly command:
    | "publish"
    | "alias"
    | "remove"
    | "promote"
    | "rollback"
    | "revert"
    | "restore"
    | "import";
  /** The part of the site that it concerns, such as "v1/". Empty for the whole site. */
  readonly folder: string;
  /** For `remove` and `restore`: all their paths. `folder` is the first. */
  readonly selection?: Selection | undefined;
  /** Whether `into` was given, even as "/". */
  readonly hasInto?: boolean;
  /** Whether the files in `folder` that the source lacks are to go. */
  readonly deletes?: boolean;
  /** Whether they go even if they are preserved, as long as `folder` itself is. */
  readonly replace?: boolean;
}

/** A file that is on the site. */
export interface SiteFile {
  readonly path: string;
  readonly origin?: Origin | undefined;
  /** With releases: when its bytes came to its path, in seconds. */
  readonly changed?: number | undefined;
}

/** A file that is new on the site, or gets other bytes. */
export interface Write extends SiteFile {
  /** The live file at this path. */
  readonly replaces: SiteFile | undefined;
  /** Whether the site has served other bytes at this path, which a browser may still have. */
  readonly changesBytes: boolean;
}

export interface AliasChange {
  readonly before: Aliases;
  readonly after: Aliases;
  /** Whether the next site has a file or folder. Undefined where the Change makes no difference. */
  readonly isOnSite: (path: string) => boolean | undefined;
}

/** Compressed copies go with their files, so `before`, `writes` and `drops` leave them out. */
export interface Change extends Intent {
  readonly site: SiteRules;
  /** The files that are being published. */
  readonly source?: FolderContents | undefined;
  /** The live files that were read: all in `folder` if files there may go, and perhaps others. */
  readonly before: ReadonlyArray<string>;
  readonly writes: ReadonlyArray<Write>;
  readonly drops: ReadonlyArray<SiteFile>;
  /** The files that would go if `publish.preserve` did not cover them. */
  readonly preserved: ReadonlyArray<string>;
  /** Files such as `a.csv.gz`, whose place the compressed copy of a written file would take. */
  readonly inTheWay: ReadonlyArray<string>;
  /** The source's own compressed copies that do not unpack to their files, by key. */
  readonly falseCopies?: ReadonlyArray<string>;
  /** The files that were published under an `auth` rule, and that the next site would serve to all. */
  readonly exposed?: ReadonlyArray<string>;
  /** Those of the selection's paths that have nothing to remove or restore. */
  readonly notFound?: ReadonlyArray<string>;
  /** For `revert`: the release to undo, and its paths that later releases have changed. */
  readonly reverts?: { readonly id: string; readonly changedSince: ReadonlyArray<string> };
  /** For a purge: the live files at other paths that have the same bytes, in words. */
  readonly sharesBytes?: ReadonlyArray<string>;
  /** The aliases that the command was to set. One that only moves on may stay as it is. */
  readonly askedAliases?: Aliases;
  /** For `alias`: those of `drops` that the alias's target does not have too. */
  readonly unlikeTarget?: ReadonlyArray<string>;

  /** Only on a plain bucket. */
  readonly plain?: {
    readonly hasReleases: boolean;
    /** As `exposed`, but with the files that are public only until they are deleted. */
    readonly lapsed: ReadonlyArray<string>;
    /** As in BucketPlan. */
    readonly staleCopies: ReadonlyArray<string>;
    readonly strayCopies: ReadonlyArray<string>;
  };

  /** Only with releases. */
  readonly release?: {
    readonly channel: string;
    /** The stored release that is to go live, if no new one is made. */
    readonly id?: string | undefined;
    /** For `revert` and `restore`: the release whose files come back. */
    readonly from?: string | undefined;
    readonly aliases: AliasChange;
    /** As in the live release. */
    readonly addedTo: Channel["addedTo"];
    readonly withdrawn: NonNullable<Channel["withdrawn"]>;
    /** Whether damage hides some of the live release's files. */
    readonly isListDamaged?: boolean;
    /** The files of a stored release whose content is missing or altered. */
    readonly broken?: ReadonlyArray<string>;
    /** Whether the bucket has files that a Worker without `releases` may be serving. */
    readonly hasPlainFiles?: boolean;
    /** For the site's first release: the plain files that it lacks. */
    readonly lacking?: ReadonlyArray<string>;
  };
}

/** Whether the command makes the whole site match a folder. */
export const isWholePublish = ({ command, folder, deletes }: Intent): boolean =>
  command === "publish" && folder === "" && deletes === true;

/** The origin of the files that a publish writes. */
export const originOf = (intent: Intent): Origin =>
  intent.hasInto && !isWholePublish(intent) ? intent.folder.split("/").length - 1 : "site";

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
