import { readFile } from "node:fs/promises";
import { homedir } from "node:os";
import * as Effect from "effect/Effect";
import { codeOf } from "../../publish/errors.ts";
import { decodeText, isGarbled, NOT_UTF8 } from "../../support/text.ts";
import { variable } from "../config/environment.ts";
import { attempt, fail, type Failure } from "../failure.ts";

/** By lower-case name. */
type ProfileSettings = Map<string, string>;

const MOST_BYTES = 1024 * 1024;

const unquoted = (text: string): string => text.trim().replace(/^(["'])(.*)\1$/, "$2");

/**
 * Undefined if the file has no such profile. Neither library fits. @smithy/shared-ini-file-loader
 * takes a file that is unreadable or in UTF-16 for an empty one, and misses "KEY: value", which the
 * AWS command line reads. Effect's INI parser takes a dot in a profile's name for nesting.
 */
function findProfile(lines: ReadonlyArray<string>, profile: string): ProfileSettings | undefined {
  let found: ProfileSettings | undefined;
  let isInProfile = false;
  for (const line of lines) {
    const heading = /^\[\s*(?:profile\s)?([^\]]*)\]/.exec(line)?.[1];
    const [, key, value = ""] = /^(\w+)\s*[=:](.*)/.exec(line) ?? [];
    if (heading !== undefined) isInProfile = unquoted(heading) === profile;
    if (!isInProfile) continue;
    found ??= new Map();
    if (key) found.set(key.toLowerCase(), unquoted(value));
  }
  return found;
}

/** A file's lines, without their comments. Empty if there is no such file. */
const readLines = (path: string): Effect.Effect<Array<string>, Failure> =>
  attempt(`read ${path}`, async () => {
    try {
      // A path from `.env` has not been through a shell.
      const bytes = await readFile(path.replace(/^~(?=[/\\])/, homedir));
      if (bytes.length > MOST_BYTES) throw new Error("it is over 1 MiB");
      const lines = decodeText(bytes)
        .split(/\r\n?|\n/)
        .map((line) => line.replace(/(?:^|\s)[#;].*/, "").trim());
      const garbled = lines.findIndex(isGarbled);
      if (garbled >= 0) throw new Error(`line ${garbled + 1} ${NOT_UTF8}`);
      return lines;
    } catch (cause) {
      if (codeOf(cause) === "ENOENT") return [];
      throw cause;
    }
  });

/** A profile's settings from the AWS command line's two files. The credentials file wins. */
export const readAwsProfile = Effect.fnUntraced(function* (
  name: string,
): Effect.fn.Return<ProfileSettings, Failure> {
  const configFile = (yield* variable("AWS_CONFIG_FILE")) ?? "~/.aws/config";
  const credentialsFile = (yield* variable("AWS_SHARED_CREDENTIALS_FILE")) ?? "~/.aws/credentials";
  const config = findProfile(yield* readLines(configFile), name);
  const credentials = findProfile(yield* readLines(credentialsFile), name);
  if (config || credentials) return new Map([...(config ?? []), ...(credentials ?? [])]);
  return yield* fail(
    `AWS_PROFILE is "${name}", but there is no such profile in ${credentialsFile} or ${configFile}.`,
  );
});
