// The rules for `revert` and `restore`, which must not undo more than they were asked to.
import { listed } from "../../support/wording.ts";
import type { Change, SiteFile } from "../change/change.ts";
import { shownPath } from "../site-path.ts";
import type { Check } from "./rule.ts";

const listedPaths = (files: ReadonlyArray<SiteFile>): string =>
  listed(files.map(({ path }) => shownPath(path)));

export const changedSince: Check = ({ reverts, release }) =>
  !!reverts?.changedSince.length && {
    problem: `Later releases have changed these paths of release ${reverts.id}, so a revert leaves them as they are:\n${listed(reverts.changedSince.map(shownPath))}`,
    advice: `"releases restore ${release?.from} PATH" gives a path what it had before, and undoes the later change too.`,
  };

/** What a whole publish put there is the site's own, and is restored with the site. */
export const restoreTakesPreserved: Check = ({ command, selection, drops, writes }) => {
  if (command !== "restore" || !selection) return undefined;
  const replaced = writes.flatMap(({ replaces }) =>
    replaces && replaces.origin !== "site" ? [replaces] : [],
  );
  const lost = [...drops, ...replaced].filter(({ path }) => selection.spares(path));
  return (
    lost.length > 0 && {
      problem: `This would drop or replace these preserved files:\n${listedPaths(lost)}`,
      advice: "Give narrower paths.",
    }
  );
};

/** Whether to bring a file back is to undo this very removal. */
function undoesRemoval({ selection, reverts }: Change, folder: string, id: string): boolean {
  if (reverts) return id <= reverts.id;
  return selection?.folders.some((given) => given.startsWith(folder)) ?? false;
}

export const undoBringsBackWithdrawn: Check = (change) => {
  const { from, withdrawn = [] } = change.release ?? {};
  if (from === undefined) return undefined;
  const removals = withdrawn.filter(
    ([folder, id]) => id > from && !undoesRemoval(change, folder, id),
  );
  const back = change.writes.filter(({ path }) =>
    removals.some(([folder]) => `${path}/`.startsWith(folder)),
  );
  return (
    back.length > 0 && {
      problem: `This would bring back these files, which "remove" has taken off the site:\n${listedPaths(back)}`,
      advice: `"releases restore ${from} PATH" brings back only the paths that you name.`,
    }
  );
};
