import { TOKEN_PAGE } from "../account/cloudflare-api.ts";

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
