// The rules against losing a file, or breaking the site.
import { isSiteFile } from "../../domain/site-files/lines.ts";
import { counted, grouped, listed, oneLine } from "../../support/wording.ts";
import { type Change, isWholePublish, type SiteFile } from "../change/change.ts";
import { isImmutable, preservedBy } from "../change/scope.ts";
import type { Check } from "./rule.ts";

const keysOf = ({ site }: Change, files: ReadonlyArray<SiteFile>): Array<string> =>
  files.map(({ path }) => site.settings.root + path);

const listedPaths = (files: ReadonlyArray<SiteFile>): string =>
  listed(files.map(({ path }) => `/${path}`));

export const brokenFiles: Check = ({ release }) =>
  !!release?.broken?.length && {
    problem: `The stored content of ${counted(release.broken.length, "file")} of release ${release.id} is missing or damaged:\n${listed(release.broken.map((path) => `/${path}`))}`,
    advice:
      "The channel was not moved. Choose another release, or publish those files again with --repair.",
  };

/** A release that carries files over from a damaged list would lose some of them. */
export const hiddenByDamage: Check = ({ release, site, source }) =>
  release?.isListDamaged &&
  (!!site.settings.publish?.preserve.length ||
    source?.leftOut.some(({ kind }) => kind === "skipped")) && {
    problem:
      "The live release's list of files is damaged, so preserved files and those behind a skipped link could be lost.",
    advice: "Promote an earlier release first.",
  };

export const copiesInTheWay: Check = ({ inTheWay, deletes, site }) =>
  inTheWay.length > 0 && {
    problem: `These would be served as compressed copies of new files:\n${listed(inTheWay.map((path) => site.settings.root + path))}`,
    advice: deletes
      ? '"publish.preserve" keeps them from --delete, so move them.'
      : "Move them, or add --delete to remove them.",
  };

const deletesMost = ({ plain, deletes, drops, before }: Change): boolean =>
  !!plain && !!deletes && drops.length > before.length / 2;

export const massDeletion: Check = (change) => {
  const { command, folder, drops, before } = change;
  if (folder !== "") return undefined;
  if (command === "remove") return "Removing / empties the whole site.";
  if (!deletesMost(change)) return undefined;
  return {
    problem: `--delete would remove ${grouped(drops.length)} of the site's ${counted(before.length, "file")}.`,
    advice: "Check the folder.",
  };
};

export const massDeletionInPath: Check = (change) => {
  const { folder, drops, before } = change;
  if (folder === "" || !deletesMost(change)) return undefined;
  const all = counted(before.length, "file");
  return `--delete removes ${grouped(drops.length)} of the ${all} in /${folder}.`;
};

/** The folder of a whole publish does not have what other jobs have added with `--into`. */
export const dropsAddedFiles: Check = (change) => {
  const { release, drops } = change;
  if (!release?.addedTo || !isWholePublish(change) || drops.length === 0) return undefined;
  return {
    problem: `"${release.channel}" has been added to with --into, and publishing the whole site would drop ${counted(drops.length, "file")}:\n${listed(keysOf(change, drops))}`,
    advice: 'To keep them, name their paths in "publish.preserve", or run "publish --into /".',
  };
};

export const lacksKeptFiles: Check = ({ command, release, site, drops }) => {
  if (release?.id === undefined || drops.length === 0) return undefined;
  const isPreserved = preservedBy(site.settings);
  const preserved = drops.filter(({ path }) => isPreserved(site.settings.root + path));
  if (preserved.length > 0) {
    return `release ${release.id} lacks these preserved files, so they leave the site, and later releases will not carry them over\n${listedPaths(preserved)}`;
  }
  if (!release.addedTo || command === "rollback") return undefined;
  return `"${release.channel}" has been added to with --into, and release ${release.id} lacks ${counted(drops.length, "file")} that it serves\n${listedPaths(drops)}`;
};

export const changesImmutable: Check = (change) => {
  const replaced = change.writes.filter(({ changesBytes }) => changesBytes);
  const keys = keysOf(change, replaced).filter((key) => isImmutable(change.site, key));
  if (keys.length === 0) return undefined;
  return {
    problem: `"immutable" covers these files, and their bytes change:\n${listed(keys)}`,
    advice: "Browsers keep the old bytes for a year. Give the new files other names.",
  };
};

/** Names what the site would lose, if that suggests the wrong folder. */
function suspiciousLoss({ site, source, before, drops }: Change): string | undefined {
  const { root, indexes, spa } = site.settings;
  const published = new Set(
    Array.from(source?.files.keys() ?? [], (key) => key.slice(root.length)),
  );
  const gone = new Set(drops.map(({ path }) => path));
  const after = new Set([...published, ...before.filter((path) => !gone.has(path))]);
  const homePages = [...indexes, ...(spa ? [spa.slice(1)] : [])];
  const lostHome = homePages.find((path) => gone.has(path));
  if (lostHome && !homePages.some((path) => after.has(path))) return `the home page, /${lostHome}`;

  const namesAtTop = (paths: Iterable<string>): Set<string> =>
    new Set(
      Array.from(paths, (path) => path.replace(/\/.*/s, "/")).filter((name) => !isSiteFile(name)),
    );
  const lost = [...namesAtTop(gone)];
  const staying = namesAtTop(after);
  // Preserved files stay whichever folder is published, so they are no sign that this folder is the
  // right one. A stored file that the folder has too is such a sign.
  const isAllLost =
    lost.length > 0 &&
    !lost.some((name) => staying.has(name)) &&
    !before.some((path) => published.has(path) && !isSiteFile(path));
  if (!isAllLost) return undefined;
  return `all that is at the top of the site (${lost.slice(0, 3).map(oneLine).join(", ")}${lost.length > 3 ? ", …" : ""})`;
}

export const dropsHomePage: Check = (change) => {
  const loss = isWholePublish(change) && change.drops.length > 0 && suspiciousLoss(change);
  if (!loss) return undefined;
  const undo = change.release
    ? '"releases rollback" undoes a publish.'
    : "There is no rollback without releases.";
  return {
    problem: `this publish removes ${loss}.`,
    advice: `Check the folder: "publish.folder" in the config names it, and --into PATH adds a folder to the site instead. ${undo}`,
  };
};
