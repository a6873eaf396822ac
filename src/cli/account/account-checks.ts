import * as Effect from "effect/Effect";
import * as Schema from "effect/Schema";
import type { ProjectBucket, WranglerProject } from "../config/wrangler-project.ts";
import { type ApiError, callApi } from "./cloudflare-api.ts";
import { jurisdictionHeaders } from "./resources.ts";
import type { SignedIn } from "./sign-in.ts";

const NO_SUBDOMAIN = 10_007;

/** What to do, if the Worker is to have an address on workers.dev and the account has none. */
export const subdomainAdvice = (
  { token, account }: SignedIn,
  { usesWorkersDev }: WranglerProject,
): Effect.Effect<string | undefined> =>
  usesWorkersDev
    ? Effect.match(callApi(token, `/accounts/${account}/workers/subdomain`, Schema.Unknown), {
        onSuccess: () => undefined,
        onFailure: ({ codes }) =>
          codes.includes(NO_SUBDOMAIN)
            ? `This account has no workers.dev subdomain for the Worker's address. Choose one at https://dash.cloudflare.com/${account}/workers/onboarding, or add "routes" to the Wrangler config.`
            : undefined,
      })
    : Effect.undefined;

const BucketDomain = Schema.Struct({ domain: Schema.String, enabled: Schema.Boolean });
const CustomDomains = Schema.Struct({ domains: Schema.Array(BucketDomain) });

/** The hosts at which anyone can read a bucket with no Worker: its r2.dev address, and its own domains. */
export const publicAddresses = Effect.fnUntraced(function* (
  { token, account }: SignedIn,
  bucket: ProjectBucket,
): Effect.fn.Return<Array<string>, ApiError> {
  const path = `/accounts/${account}/r2/buckets/${encodeURIComponent(bucket.name)}/domains`;
  const request = { headers: jurisdictionHeaders(bucket) };
  const managed = yield* callApi(token, `${path}/managed`, BucketDomain, request);
  const { domains } = yield* callApi(token, `${path}/custom`, CustomDomains, request);
  return [managed, ...domains].filter(({ enabled }) => enabled).map(({ domain }) => domain);
});
