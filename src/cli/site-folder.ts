import { relative, resolve } from "node:path";
import * as Argument from "effect/cli/Argument";
import * as Flag from "effect/cli/Flag";
import * as Option from "effect/Option";
import type { LoadedConfig } from "./config/config-file.ts";
import { DEFAULT_FOLDER } from "./flags.ts";
import { userPath } from "./paths.ts";

export const FOLDER_DEFAULT = `Default: the config's publish.folder, or ${DEFAULT_FOLDER}`;

export const optionalFolderArgument: Argument.Argument<string | undefined> = Argument.String(
  "folder",
).pipe(
  Argument.withDescription(`The site's files. ${FOLDER_DEFAULT}`),
  Argument.optional,
  Argument.map(Option.getOrUndefined),
);

export const optionalFolderFlag: Flag.Flag<string | undefined> = Flag.String("folder").pipe(
  Flag.withDescription(`Where _headers and _redirects are. ${FOLDER_DEFAULT}`),
  Flag.optional,
  Flag.map(Option.getOrUndefined),
);

/**
 * The folder with the site's files, as the user would type it: the one given, or else the config's.
 * False if the config says that the project has none.
 */
export function siteFolder(
  given: string | undefined,
  { settings, project }: Pick<LoadedConfig, "settings" | "project">,
): string | false {
  const configured = settings.publish?.folder;
  if (given !== undefined || !configured) return given ?? configured ?? DEFAULT_FOLDER;
  const here = userPath("");
  return relative(here, resolve(project?.folder ?? here, configured)) || ".";
}
