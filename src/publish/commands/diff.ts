import * as Effect from "effect/Effect";
import type { FileRow } from "../../domain/releases/manifest.ts";
import type { Observer } from "../progress.ts";
import { shownPath } from "../site-path.ts";
import { type Difference, differingAliases, differingFiles } from "../store/compare-releases.ts";
import type { ReleaseError } from "../store/errors.ts";
import { type ReleaseOperation, runOperation } from "../store/operation.ts";
import { requireRelease, servedChannel } from "../store/store.ts";

export interface DiffOptions extends Observer {
  /** A release's id, or a channel's name. */
  readonly from: string;
  /** The same. Default: the live release. */
  readonly to?: string | undefined;
}

export interface MovedAlias {
  readonly alias: string;
  /** Its target in each release. Null where the release has no such alias. */
  readonly from: string | null;
  readonly to: string | null;
}

/** Files are named by their paths, such as "/docs/index.html". Compressed copies are left out. */
export interface Differences {
  readonly added: ReadonlyArray<string>;
  readonly changed: ReadonlyArray<string>;
  readonly removed: ReadonlyArray<string>;
  readonly aliases: ReadonlyArray<MovedAlias>;
}

export interface DiffResult extends Differences {
  /** The ids of the two releases. */
  readonly from: string;
  readonly to: string;
}

export const shownMoves = (moves: ReadonlyArray<Difference<string>>): Array<MovedAlias> =>
  moves.map(({ path, before, after }) => ({
    alias: shownPath(path),
    from: before === undefined ? null : shownPath(before),
    to: after === undefined ? null : shownPath(after),
  }));

const compare = Effect.fnUntraced(function* (options: DiffOptions) {
  const from = yield* requireRelease(options.from);
  const to = yield* requireRelease(options.to ?? (yield* servedChannel));
  const files = yield* differingFiles(from.pages, to.pages);
  const where = (test: (file: Difference<FileRow>) => unknown): Array<string> =>
    files.filter(test).map(({ path }) => shownPath(path));
  return {
    from: from.id,
    to: to.id,
    added: where(({ before }) => !before),
    changed: where(({ before, after }) => before && after),
    removed: where(({ after }) => !after),
    aliases: shownMoves(differingAliases(from.aliases, to.aliases)),
  };
});

/**
 * Lists what has changed from one release to another.
 *
 * @example
 * const { added, changed, removed } = yield* diffReleases({ from: "20260131-093000" });
 */
export const diffReleases = (options: DiffOptions): ReleaseOperation<DiffResult, ReleaseError> =>
  runOperation(options, compare(options));
