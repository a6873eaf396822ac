// The rules for a command that would not do what its user means it to.
import { aliasAround } from "../../domain/releases/aliases.ts";
import { isSiteFile } from "../../domain/site-files/lines.ts";
import { counted, listed, oneLine } from "../../support/wording.ts";
import { shownPath } from "../site-path.ts";
import type { Check } from "./rule.ts";

/** A folder with only site files is as good as empty, unless the site has nothing else either. */
export const nothingToPublish: Check = ({ source, site, folder, before }) => {
  if (source === undefined) return undefined;
  const isContent = (path: string): boolean => !isSiteFile(path.slice(folder.length));
  const { files, leftOut } = source;
  for (const key of files.keys())
    if (isContent(key.slice(site.settings.root.length))) return undefined;
  if (files.size > 0 && !before.some(isContent)) return undefined;
  if (files.size === 0 && folder !== "" && leftOut.some(({ kind }) => kind === "denied")) {
    return `The site would serve none of the folder's files at /${oneLine(folder)}. Choose another path for --into, or look at "denied" and "dotfiles" in the config.`;
  }
  return {
    problem: `The folder has nothing to publish${files.size > 0 ? " but site files" : ""}.`,
    advice: "Build the site first, or name the folder that holds it.",
  };
};

const describeSpared = (folder: string, preserved: ReadonlyArray<string>): string =>
  `"publish.preserve" keeps ${counted(preserved.length, "file")} in /${oneLine(folder)}. To remove one, give its own path.\n${listed(preserved.map(shownPath))}`;

export const nothingToRemove: Check = ({ notFound = [], selection, preserved, release }) => {
  const [folder] = notFound;
  if (folder === undefined) return undefined;
  if (release?.from) {
    return oneLine(
      `Neither release ${release.from} nor the site has anything at ${shownPath(folder)}.`,
    );
  }
  const spared = preserved.filter((path) => selection?.around(path).includes(folder));
  if (spared.length > 0) return `Nothing was removed: ${describeSpared(folder, spared)}`;
  const alias = aliasAround(release?.aliases.before ?? {}, folder);
  const hint = alias
    ? ` It lies in the alias ${shownPath(alias)}: give the path that the alias leads to.`
    : "";
  return oneLine(
    `The site has no file, folder or alias at ${notFound.map(shownPath).join(" or ")}.${hint}`,
  );
};

export const sparedFiles: Check = ({ command, hasInto, selection, preserved }) => {
  if (preserved.length === 0) return undefined;
  if (command === "remove") {
    const folders = new Set(preserved.flatMap((path) => selection?.around(path)[0] ?? []));
    return describeSpared([...folders].join(" and /"), preserved);
  }
  if (!hasInto) return undefined;
  return {
    problem: '"publish.preserve" covers files at this path, and --delete spares those.',
    advice: "To make a preserved path match the folder, use --replace.",
  };
};

export const strayCopies: Check = ({ plain, deletes }) =>
  !!plain?.strayCopies.length &&
  !deletes &&
  `these look like compressed copies that "precompressed" no longer covers. They stay until --delete removes them. Any that another tool or an older version of publish made are served without their files' rules:\n${listed(plain.strayCopies)}`;

export const staleCopies: Check = ({ plain }) =>
  !!plain?.staleCopies.length &&
  `these are served as compressed copies of files that change, and have not changed with them:\n${listed(plain.staleCopies)}`;

export const bucketHasReleases: Check = ({ plain }) =>
  plain?.hasReleases && {
    problem:
      'The bucket holds releases, but this config has no "releases". If the Worker serves releases, visitors will not see this change.',
    advice: "Run this in the project, or give --config.",
  };

export const bucketHasPlainFiles: Check = ({ release }) =>
  release?.hasPlainFiles &&
  'the bucket holds files that were published without releases. Visitors see this release only once the Worker is deployed with "releases", and then no longer see those files.';
