import * as Effect from "effect/Effect";
import * as Flag from "effect/cli/Flag";
import {
  findWranglerFile,
  readWranglerProject,
  type WranglerProject,
} from "../config/wrangler-project.ts";
import { fail, type Failure } from "../failure.ts";
import { type ApiToken, apiToken, findAccount } from "./cloudflare-api.ts";
import { tokenSteps } from "../init/token-steps.ts";

export const dryRunFlag = Flag.Boolean("dry-run").pipe(
  Flag.withDescription("Say what would be done, and change nothing"),
  Flag.withDefault(false),
);

/** The project in the current folder. */
export const currentProject: Effect.Effect<WranglerProject, Failure> = Effect.suspend(() => {
  const file = findWranglerFile();
  return file
    ? readWranglerProject(file)
    : fail('There is no Wrangler config here. Run this in a project from "init".');
});

export const signIn: (
  project: WranglerProject,
) => Effect.Effect<{ readonly token: ApiToken; readonly account: string }, Failure> =
  Effect.fnUntraced(function* ({ accountId, queues }) {
    const token = yield* apiToken;
    if (!token)
      return yield* fail(`There is no token for Cloudflare.\n${tokenSteps(queues.length > 0)}`);
    return { token, account: yield* findAccount(token, accountId) };
  });
