import * as Effect from "effect/Effect";
import { followAliases } from "../../domain/releases/aliases.ts";
import { folderOf } from "../../domain/releases/manifest.ts";
import { Settings } from "../../services/settings.ts";
import { compareUtf8 } from "../../support/text.ts";
import { oneLine } from "../../support/wording.ts";
import { RefusedError } from "../errors.ts";
import type { Observer } from "../progress.ts";
import { parseFolder, shownPath } from "../site-path.ts";
import type { ReleaseError } from "../store/errors.ts";
import { type ReleaseOperation, runOperation } from "../store/operation.ts";
import { type Entry, openSiteReader } from "../store/site-reader.ts";

export interface ListFilesOptions extends Observer {
  /** A folder or a file. Default: "/". */
  readonly path?: string | undefined;
  /** A release's id, or a channel's name. Default: the live release, if the config has `releases`. */
  readonly release?: string | undefined;
}

export interface ListedFile {
  readonly name: string;
  readonly type: "file" | "folder" | "alias";
  readonly size?: number | undefined;
  /** An ISO date. */
  readonly published?: string | undefined;
  /** Only for a file of a release. */
  readonly sha256?: string | undefined;
  /** Only for an alias. */
  readonly target?: string | undefined;
}

export interface FileList {
  /** The path that was listed. For a path in an alias, it is the path that the alias leads to. */
  readonly path: string;
  /** Absent on a plain bucket. */
  readonly release?: string | undefined;
  readonly entries: ReadonlyArray<ListedFile>;
}

const toListed = ({ path, size, changed, sha256, target }: Entry): ListedFile => ({
  name: path.slice(folderOf(path).length).replace(/\/$/, ""),
  type: target !== undefined ? "alias" : path.endsWith("/") ? "folder" : "file",
  size,
  published: changed === undefined ? undefined : new Date(changed * 1000).toISOString(),
  sha256,
  target: target === undefined ? undefined : shownPath(target),
});

const readFileList = Effect.fnUntraced(function* (options: ListFilesOptions) {
  const settings = yield* Settings;
  const given = yield* parseFolder(settings, options.path ?? "/", "The path to list");
  const reader = yield* openSiteReader(options.release ?? settings.releases?.channel);
  const typed = given.slice(0, -1);
  const name = (followAliases(reader.aliases, typed) ?? typed).replace(/\/$/, "");
  const file = name === "" ? undefined : yield* reader.file(name);
  const inFolder = yield* reader.entries(name && `${name}/`);
  const found = [...(file ? [file] : []), ...inFolder.filter(({ copyOf }) => !copyOf)];
  if (found.length === 0 && name !== "") {
    const owner = reader.release ? `Release ${reader.release}` : "The site";
    const message = oneLine(`${owner} has no file or folder at ${shownPath(name)}.`);
    return yield* new RefusedError({ reason: "not-found", message });
  }
  const entries = found.map(toListed).sort((a, b) => compareUtf8(a.name, b.name));
  return { path: shownPath(name), release: reader.release, entries };
});

/**
 * Lists one folder of the site, with the hidden and protected files that a visitor does not see.
 *
 * @example
 * const { entries } = yield* listFiles({ path: "/nightly" });
 */
export const listFiles = (
  options: ListFilesOptions = {},
): ReleaseOperation<FileList, RefusedError | ReleaseError> =>
  runOperation<FileList, RefusedError | ReleaseError>(options, readFileList(options));
