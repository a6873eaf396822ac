// Plans `alias`. The alias may take the place of files, as when a symbolic link was published as a copy.
import * as Effect from "effect/Effect";
import { followAliases, isFileTarget } from "../../domain/releases/aliases.ts";
import { Settings } from "../../services/settings.ts";
import { byPath, type ReleaseChange, withoutCopies } from "../change/release-change.ts";
import { select } from "../change/selection.ts";
import { movedBack } from "../change/versions.ts";
import { shownPath } from "../site-path.ts";
import { pathsOf } from "../store/encode.ts";
import type { LiveRelease } from "../store/live-release.ts";
import { findFiles, findRows } from "../store/manifest.ts";
import { planReleaseChange, wasSeenBy } from "./release-change.ts";
import { findSelected } from "./selected-rows.ts";

/** `alias` and `typedTarget` are both given as folders. The target is a file if no such folder exists. */
export const planAlias = Effect.fnUntraced(function* (
  alias: string,
  typedTarget: string,
  ifNewer: boolean,
  live: LiveRelease,
  first: ReleaseChange | undefined,
) {
  const asFile = typedTarget.slice(0, -1);
  const real = followAliases(live.aliases, asFile) ?? "";
  const found = yield* findRows(live.manifest, isFileTarget(real) ? [real, `${real}/`] : []);
  const isFile = found.has(real) && !found.has(`${real}/`);
  const target = isFile ? asFile : typedTarget;
  const wanted = { ...live.aliases, [alias]: target };
  const stays = ifNewer && movedBack(live.aliases, wanted).length > 0;

  const isNew = !Object.hasOwn(live.aliases, alias);
  const rows = isNew ? yield* findSelected(live.manifest, select(yield* Settings, [alias])) : [];
  const start = isFile || !isFileTarget(real) ? real : `${real}/`;
  const twinOf = (path: string): string => start + path.slice(alias.length);
  const files = withoutCopies(rows);
  const twins = byPath(yield* findFiles(live.manifest, pathsOf(files).map(twinOf)));
  const change = yield* planReleaseChange(live, {
    command: "alias",
    folder: alias,
    rows: byPath(rows),
    drops: (row) => wasSeenBy(first, row),
    askedAliases: { [alias]: target },
    aliases: stays ? live.aliases : wanted,
    message: `alias ${shownPath(alias)} ${shownPath(target)}`,
  });
  const unlike = files.filter(({ path, sha256 }) => twins.get(twinOf(path))?.sha256 !== sha256);
  return { ...change, unlikeTarget: pathsOf(unlike) };
});
