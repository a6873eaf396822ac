import * as Effect from "effect/Effect";
import type { WranglerProject } from "../config/wrangler-project.ts";
import { fail, type Failure } from "../failure.ts";
import { type ApiToken, apiToken, findAccount, TOKEN_PAGE } from "./cloudflare-api.ts";

export interface SignedIn {
  readonly token: ApiToken;
  readonly account: string;
}

interface TokenNeeds {
  readonly hasQueues: boolean;
  readonly hasRoutes: boolean;
  readonly hasDatabase?: boolean;
}

/** How to make the one token that `setup`, `deploy` and `publish` use. */
export const tokenSteps = ({ hasQueues, hasRoutes, hasDatabase }: TokenNeeds): string =>
  [
    `Make one API token at ${TOKEN_PAGE}:`,
    '  Start from the template "Edit Cloudflare Workers".',
    ...(hasQueues ? ['  Add the account permission "Queues: Edit".'] : []),
    ...(hasDatabase ? ['  Add the account permission "D1: Edit".'] : []),
    ...(hasRoutes ? ['  Add the zone permission "DNS: Read", and include your domain.'] : []),
    "Set CLOUDFLARE_API_TOKEN to it.",
  ].join("\n");

export const signIn = Effect.fnUntraced(function* (
  { accountId, queues, routes }: Pick<WranglerProject, "accountId" | "queues" | "routes">,
  hasDatabase = false,
): Effect.fn.Return<SignedIn, Failure> {
  const token = yield* apiToken;
  if (!token) {
    const steps = tokenSteps({
      hasQueues: queues.length > 0,
      hasRoutes: routes.length > 0,
      hasDatabase,
    });
    return yield* fail(`There is no token for Cloudflare.\n${steps}`);
  }
  return { token, account: yield* findAccount(token, accountId) };
});
