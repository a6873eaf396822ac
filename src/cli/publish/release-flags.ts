import * as Option from "effect/Option";
import * as Argument from "effect/cli/Argument";
import * as Flag from "effect/cli/Flag";
import { allowableReasons } from "../../publish/rules/rules.ts";
import { toFlag } from "../account/target.ts";
import { configFlag } from "../config/config-file.ts";
import { switchFlag, textFlag } from "../flags.ts";

export const readingFlags = {
  config: configFlag,
  to: toFlag,
  json: switchFlag("json", "Print the result as JSON"),
};

export const writingFlags = {
  ...readingFlags,
  dryRun: switchFlag("dry-run", "Say what would happen, and change nothing"),
};

export const channelFlag = textFlag(
  "channel",
  "NAME",
  "The channel to move. Default: the config's",
);

/**
 * Git Bash turns the argument "/v1" into "C:/Program Files/Git/v1", and PowerShell joins paths with
 * backslashes. Both are valid keys, so the files would land there without a word.
 */
export const isSitePath = (typed: string): boolean => !/^[a-z]:\/|\\/i.test(typed);

export const expectedSitePath = (): string =>
  'a path of the site, such as v1.2.3/docs, with no drive or backslash. In Git Bash, leave out the first "/"';

/** Any number of paths of the site, from `least` on. */
export const pathArguments = (
  description: string,
  least: number,
): Argument.Argument<ReadonlyArray<string>> =>
  Argument.String("path").pipe(
    Argument.withDescription(description),
    Argument.filter(isSitePath, expectedSitePath),
    Argument.atLeast(least),
  );

const pathFlag = (name: string, description: string): Flag.Flag<string> =>
  Flag.String(name).pipe(
    Flag.withMetavar("PATH"),
    Flag.withDescription(description),
    Flag.filter(isSitePath, expectedSitePath),
  );

export const intoFlag = (description: string): Flag.Flag<string | undefined> =>
  pathFlag("into", description).pipe(Flag.optional, Flag.map(Option.getOrUndefined));

export const aliasFlag = (description: string): Flag.Flag<ReadonlyArray<string>> =>
  pathFlag("alias", description).pipe(Flag.atLeast(0));

export const messageFlag = textFlag("message", "TEXT", "A note to keep with the release");

/** `--allow`, for the reasons of the safety rules and any `more` that the command has of its own. */
export const allowFlag = (more: ReadonlyArray<string> = []): Flag.Flag<ReadonlyArray<string>> => {
  const reasons = [...allowableReasons, ...more];
  return Flag.String("allow").pipe(
    Flag.withMetavar("REASON"),
    Flag.withDescription(
      "Turn off the safety rule that a refusal names. May be given several times",
    ),
    Flag.filter(
      (reason) => reasons.includes(reason),
      () => `one of ${reasons.toSorted().join(", ")}`,
    ),
    Flag.atLeast(0),
  );
};

export const overrideFlags = {
  allow: allowFlag(),
  force: switchFlag(
    "force",
    'Ask nothing, and turn off every safety rule but "unguarded". With --purge, only ask nothing',
  ),
};
