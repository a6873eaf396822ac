import * as Option from "effect/Option";
import * as Flag from "effect/cli/Flag";

export const DEFAULT_FOLDER = "public";

export const switchFlag = (name: string, description: string): Flag.Flag<boolean> =>
  Flag.Boolean(name).pipe(Flag.withDescription(description), Flag.withDefault(false));

export const textFlag = (
  name: string,
  metavar: string,
  text: string,
): Flag.Flag<string | undefined> =>
  Flag.String(name).pipe(
    Flag.withMetavar(metavar),
    Flag.withDescription(text),
    Flag.optional,
    Flag.map(Option.getOrUndefined),
  );
