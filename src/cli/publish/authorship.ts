// The commit and the author that a new release notes: from CI's variables, or else from git.
import { execFile } from "node:child_process";
import * as Effect from "effect/Effect";
import type { MadeBy } from "../../domain/releases/format.ts";
import { Environment } from "../config/environment.ts";
import { userPath } from "../paths.ts";

const COMMIT_VARIABLES = ["GITHUB_SHA", "CI_COMMIT_SHA", "WORKERS_CI_COMMIT_SHA", "CIRCLE_SHA1"];
const AUTHOR_VARIABLES = ["GITHUB_ACTOR", "GITLAB_USER_LOGIN", "CIRCLE_USERNAME"];
const GIT_TIMEOUT_MILLIS = 2000;
const MOST_CHARACTERS = 100;

/** Undefined without git, or outside a repository. */
const firstOf = Effect.fnUntraced(function* (
  names: ReadonlyArray<string>,
  gitArguments: Array<string>,
) {
  const env = yield* Environment;
  const value =
    names.map((name) => env[name]).find(Boolean) ??
    (yield* Effect.callback<string>((resume) => {
      const options = { cwd: userPath("."), env, timeout: GIT_TIMEOUT_MILLIS };
      execFile("git", gitArguments, options, (error, output) =>
        resume(Effect.succeed(error ? "" : output)),
      );
    }));
  return value.trim().slice(0, MOST_CHARACTERS) || undefined;
});

export const findAuthorship: Effect.Effect<Pick<MadeBy, "commit" | "author">> = Effect.all(
  {
    commit: firstOf(COMMIT_VARIABLES, ["rev-parse", "--verify", "HEAD"]),
    author: firstOf(AUTHOR_VARIABLES, ["config", "user.name"]),
  },
  { concurrency: 2 },
);
