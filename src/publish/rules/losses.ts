// The rules against losing a file, or breaking the site.
import type { Origin } from "../../domain/releases/format.ts";
import { isSiteFile } from "../../domain/site-files/lines.ts";
import { counted, grouped, listed, oneLine } from "../../support/wording.ts";
import { type Change, isWholePublish, originOf, type SiteFile } from "../change/change.ts";
import { isImmutable, namesPreserved, preservedBy } from "../change/scope.ts";
import { secondOf } from "../store/release-id.ts";
import type { Check, Finding } from "./rule.ts";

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
export const hiddenByDamage: Check = ({ release, site, source }) => {
  if (!release?.isListDamaged) return undefined;
  const hasSkippedLink = source?.leftOut.some(({ kind }) => kind === "skipped");
  if (!release.addedTo && !site.settings.publish?.preserve.length && !hasSkippedLink)
    return undefined;
  return {
    problem:
      "The live release's list of files is damaged, so files that the folder does not have could be lost: those that are preserved, that --into added, or that lie behind a skipped link.",
    advice: 'Run "releases rollback" first.',
  };
};

export const copiesInTheWay: Check = ({ inTheWay, site }) =>
  inTheWay.length > 0 && {
    problem: `These would be served as compressed copies of new files, or be replaced by such copies:\n${listed(inTheWay.map((path) => site.settings.root + path))}`,
    advice: 'Publish them under other names, and take these off with "remove".',
  };

export const falseCopies: Check = ({ falseCopies: keys = [] }) =>
  keys.length > 0 && {
    problem: `These would be sent in place of their files, but do not unpack to them:\n${listed(keys)}`,
    advice: "Compress the files again, or delete these from the folder.",
  };

export const lacksPlainFiles: Check = ({ command, release }) =>
  !!release?.lacking?.length && {
    problem: `The bucket has ${counted(release.lacking.length, "plain file")} that the first release lacks. Once the Worker serves releases, each is 404:\n${listed(release.lacking.map((path) => `/${path}`))}`,
    advice:
      command === "import"
        ? 'They are stored with a "Content-Encoding", which a release would not send. Upload them again without it.'
        : 'To keep them, name their paths in "publish.preserve", and run "releases import" first.',
  };

export const massDeletion: Check = (change) => {
  const { command, selection, folder, plain, deletes, drops, before } = change;
  if (command === "remove")
    return selection?.folders.includes("") && "Removing / can empty the whole site.";
  if (!plain || !deletes || drops.length <= before.length / 2) return undefined;
  const all = counted(before.length, "file");
  const scope = folder === "" ? `the site's ${all}` : `the ${all} in /${oneLine(folder)}`;
  return {
    problem: `--delete would remove ${grouped(drops.length)} of ${scope}, for good:\n${listedPaths(drops)}`,
    advice: "Check the folder.",
  };
};

function preservedAmong<A extends SiteFile>({ site }: Change, files: ReadonlyArray<A>): Array<A> {
  const isPreserved = preservedBy(site.settings);
  return files.filter(({ path }) => isPreserved(site.settings.root + path));
}

/** Only a stored release can lack a preserved file that nobody asked to take off. */
export const dropsPreserved: Check = (change) => {
  const { release, drops } = change;
  const lost = release?.id ? preservedAmong(change, drops) : [];
  return (
    lost.length > 0 && {
      problem: `Release ${release?.id} lacks these preserved files, so they leave the site:\n${listedPaths(lost)}`,
      advice: "Publish its folder again, which keeps them.",
    }
  );
};

/** The deeper a publish's path, the more a file is that publish's own. */
function depthOf(origin: Origin | undefined): number {
  if (origin === "import") return 1;
  return typeof origin === "number" ? origin : -1;
}

/** A publish may replace the preserved files that it put there itself, or whose path it names. */
export const replacesPreserved: Check = (change) => {
  const { site, folder, writes, source, release } = change;
  // Other rules speak for the commands that make a release of stored files.
  if (namesPreserved(site.settings, folder) || !(source ?? release?.id)) return undefined;
  const lost = preservedAmong(change, writes).filter(({ replaces, origin, changed = Infinity }) => {
    if (replaces === undefined) return false;
    const isDeeper = depthOf(replaces.origin) > depthOf(source ? originOf(change) : origin);
    const isOfOthers = replaces.origin !== "site";
    return (
      isDeeper ||
      (source ? replaces.origin === undefined : isOfOthers && changed < (replaces.changed ?? 0))
    );
  });
  return (
    lost.length > 0 && {
      problem: `These preserved files were put there by another job or tool, and ${source ? "the folder" : `release ${release?.id}`} would replace them:\n${listedPaths(lost)}`,
      advice: source ? "Take them out of the folder." : "Publish its folder again, without them.",
    }
  );
};

/** The folder of a publish does not have what other jobs have added below it with `--into`. */
export const dropsAdded: Check = (change) => {
  const { command, release, selection, drops } = change;
  // These commands drop only what they are asked to.
  if (["remove", "revert", "alias"].includes(command)) return undefined;
  const depth = depthOf(originOf(change));
  const depthAt = (path: string): number =>
    selection ? (selection.around(path).at(-1) ?? "").split("/").length - 1 || -1 : depth;
  // An earlier version did not note which files it added, so any file may be one.
  const isWhole = selection ? selection.folders.includes("") : depth < 0;
  const isUnknown = release?.addedTo === true && isWhole && command !== "rollback";
  // Other rules speak for these.
  const preserved = new Set(
    selection
      ? drops.filter(({ path }) => selection.spares(path))
      : preservedAmong(change, release?.id || !change.replace ? drops : []),
  );
  const lost = drops.filter(
    (file) => (isUnknown || depthOf(file.origin) > depthAt(file.path)) && !preserved.has(file),
  );
  if (lost.length === 0) return undefined;
  const stored = release?.id ?? release?.from;
  const subject = stored ? `Release ${stored}` : "The folder";
  return {
    problem: `${subject} lacks ${counted(lost.length, "file")} that --into or an import ${isUnknown ? "may have " : ""}added:\n${listed(keysOf(change, lost))}`,
    advice: selection
      ? "Give narrower paths."
      : `To keep them, name their paths in "publish.preserve"${release?.id ? ", and publish the release's folder again" : ""}.`,
  };
};

export const bringsBackWithdrawn: Check = ({ command, release, writes }) => {
  if (command !== "promote" || !release?.withdrawn.length) return undefined;
  const removals = release.withdrawn.map(([folder, id]) => ({ folder, at: secondOf(id) ?? 0 }));
  const back = writes.filter(({ path, changed = Infinity }) =>
    removals.some(({ folder, at }) => changed < at && `${path}/`.startsWith(folder)),
  );
  return (
    back.length > 0 && {
      problem: `Release ${release.id} has these files, which "remove" has taken off the site since:\n${listedPaths(back)}`,
      advice: "Publish its folder again, without them.",
    }
  );
};

export const bytesStayElsewhere: Check = ({ sharesBytes = [] }) =>
  sharesBytes.length > 0 && {
    problem: `These live files have the same bytes, so those bytes stay in the bucket:\n${listed(sharesBytes)}`,
    advice: "To erase them too, add their paths.",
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

function wrongFolder(change: Change): Finding | undefined {
  const loss = isWholePublish(change) && change.drops.length > 0 && suspiciousLoss(change);
  if (!loss) return undefined;
  const undo = change.release
    ? '"releases rollback" undoes a publish.'
    : "There is no rollback without releases.";
  return {
    problem: `${change.release ? "this" : "This"} publish removes ${loss}.`,
    advice: `Check the folder: "publish.folder" in the config names it, and --into PATH adds a folder to the site instead. ${undo}`,
  };
}

export const deletesHomePage: Check = (change) => change.plain && wrongFolder(change);

export const dropsHomePage: Check = (change) => change.release && wrongFolder(change);
