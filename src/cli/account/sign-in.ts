import * as Effect from "effect/Effect";
import type { WranglerProject } from "../config/wrangler-project.ts";
import { fail, type Failure } from "../failure.ts";
import { type ApiToken, apiToken, findAccount, TOKEN_PAGE } from "./cloudflare-api.ts";

export interface SignedIn {
  readonly token: ApiToken;
  readonly account: string;
}

/** How to make the one token that `setup`, `deploy` and `publish` use. */
export const tokenSteps = (hasQueues: boolean): string =>
  [
    `Make one API token at ${TOKEN_PAGE}, with these account permissions:`,
    "  Workers Scripts: Edit",
    "  Workers R2 Storage: Edit",
    ...(hasQueues ? ["  Queues: Edit"] : []),
    "  Account Settings: Read",
    "Set CLOUDFLARE_API_TOKEN to it.",
  ].join("\n");

export const signIn = Effect.fnUntraced(function* ({
  accountId,
  queues,
}: WranglerProject): Effect.fn.Return<SignedIn, Failure> {
  const token = yield* apiToken;
  if (!token) {
    return yield* fail(`There is no token for Cloudflare.\n${tokenSteps(queues.length > 0)}`);
  }
  return { token, account: yield* findAccount(token, accountId) };
});
