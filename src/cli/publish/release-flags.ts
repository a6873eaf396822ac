import * as Option from "effect/Option";
import * as Flag from "effect/cli/Flag";
import { toFlag } from "../account/target.ts";
import { configFlag } from "../config/config-file.ts";
import { switchFlag } from "../flags.ts";

export const readingFlags = {
  config: configFlag,
  to: toFlag,
  json: switchFlag("json", "Print the result as JSON"),
};

export const writingFlags = {
  ...readingFlags,
  dryRun: switchFlag("dry-run", "Say what would happen, and change nothing"),
};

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

export const intoFlag = (description: string): Flag.Flag<string | undefined> =>
  textFlag("into", "PATH", description);

export const aliasFlag = (description: string): Flag.Flag<ReadonlyArray<string>> =>
  Flag.String("alias").pipe(
    Flag.withMetavar("PATH"),
    Flag.withDescription(description),
    Flag.atLeast(0),
  );

export const messageFlag = textFlag("message", "TEXT", "A note to keep with the release");
