import * as Option from "effect/Option";
import * as Flag from "effect/cli/Flag";

const textFlag = (
  name: string,
  metavar: string,
  description: string,
): Flag.Flag<string | undefined> =>
  Flag.String(name).pipe(
    Flag.withMetavar(metavar),
    Flag.withDescription(description),
    Flag.optional,
    Flag.map(Option.getOrUndefined),
  );

export const channelFlag = textFlag(
  "channel",
  "NAME",
  "The channel to move. Default: the config's",
);

export const messageFlag = textFlag("message", "TEXT", "A note to keep with the release");
