import * as Argument from "effect/cli/Argument";
import * as Flag from "effect/cli/Flag";

export const DEFAULT_FOLDER = "public";

export const switchFlag = (name: string, description: string): Flag.Flag<boolean> =>
  Flag.Boolean(name).pipe(Flag.withDescription(description), Flag.withDefault(false));

export const folderArgument: Argument.Argument<string> = Argument.String("folder").pipe(
  Argument.withDescription(`The site's files. Default: ${DEFAULT_FOLDER}`),
  Argument.withDefault(DEFAULT_FOLDER),
);
