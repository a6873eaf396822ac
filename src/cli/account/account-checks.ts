import * as Effect from "effect/Effect";
import * as Schema from "effect/Schema";
import { TURN_R2_ON } from "../../publish/s3/storage-advice.ts";
import type { ProjectBucket, WranglerProject } from "../config/wrangler-project.ts";
import { type ApiError, callApi, R2_IS_OFF } from "./cloudflare-api.ts";
import { jurisdictionHeaders } from "./resources.ts";
import type { SignedIn } from "./sign-in.ts";

const NO_SUBDOMAIN = 10_007;

/** Whether Cloudflare refuses a GET with this error code. Any other fault gives false. */
const isRefusedWith = (
  { token, account }: SignedIn,
  path: string,
  code: number,
): Effect.Effect<boolean> =>
  Effect.match(callApi(token, `/accounts/${account}/${path}`, Schema.Unknown), {
    onSuccess: () => false,
    onFailure: ({ codes }) => codes.includes(code),
  });

/** What to do, if the Worker is to have an address on workers.dev and the account has none. */
export const subdomainAdvice = Effect.fnUntraced(function* (
  signedIn: SignedIn,
  { usesWorkersDev }: WranglerProject,
): Effect.fn.Return<string | undefined> {
  return usesWorkersDev && (yield* isRefusedWith(signedIn, "workers/subdomain", NO_SUBDOMAIN))
    ? `This account has no workers.dev subdomain for the Worker's address. Choose one at https://dash.cloudflare.com/${signedIn.account}/workers/onboarding, or add "routes" to the Wrangler config.`
    : undefined;
});

/** What a new account may lack for a deploy, with what to do about each. */
export const newAccountAdvice = Effect.fnUntraced(function* (
  signedIn: SignedIn,
  project: WranglerProject,
): Effect.fn.Return<Array<string>> {
  const isR2Off = yield* isRefusedWith(signedIn, "r2/buckets?per_page=1", R2_IS_OFF);
  const subdomain = yield* subdomainAdvice(signedIn, project);
  return [...(isR2Off ? [TURN_R2_ON] : []), ...(subdomain ? [subdomain] : [])];
});

/** A Worker that cannot be seen counts as missing. */
export const hasWorker = (
  { token, account }: SignedIn,
  { workerName }: WranglerProject,
): Effect.Effect<boolean> =>
  workerName === undefined
    ? Effect.succeed(false)
    : Effect.isSuccess(
        callApi(
          token,
          `/accounts/${account}/workers/services/${encodeURIComponent(workerName)}`,
          Schema.Unknown,
        ),
      );

const ObjectList = Schema.Array(Schema.Struct({ key: Schema.String }));

/** The first few keys that start with `prefix`. */
export function firstKeys(
  { token, account }: SignedIn,
  bucket: ProjectBucket,
  prefix: string,
): Effect.Effect<Array<string>, ApiError> {
  const query = `per_page=3&prefix=${encodeURIComponent(prefix)}`;
  const path = `/accounts/${account}/r2/buckets/${encodeURIComponent(bucket.name)}/objects?${query}`;
  return Effect.map(
    callApi(token, path, ObjectList, { headers: jurisdictionHeaders(bucket) }),
    (objects) => objects.map(({ key }) => key),
  );
}
