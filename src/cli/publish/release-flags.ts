import * as Effect from "effect/Effect";
import * as Option from "effect/Option";
import * as Flag from "effect/cli/Flag";
import { limits } from "../../domain/limits.ts";
import { CHANNEL_RULE, channelName } from "../../domain/releases/keys.ts";
import { fail, type Failure } from "../failure.ts";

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

export const checkChannel = (name: string | undefined): Effect.Effect<void, Failure> =>
  name === undefined || channelName.test(name)
    ? Effect.void
    : fail(`A channel's name ${CHANNEL_RULE}, and ${JSON.stringify(name)} is not.`);

export const checkMessage = (message = ""): Effect.Effect<void, Failure> =>
  message.length <= limits.releaseMessageCharacters
    ? Effect.void
    : fail(`--message may have ${limits.releaseMessageCharacters} characters at most.`);

export const needsReleases = (what: string): Effect.Effect<never, Failure> =>
  fail(`${what} needs "releases" in the config. Run this in the project, or give --config.`);
