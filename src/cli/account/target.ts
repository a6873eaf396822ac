import * as Effect from "effect/Effect";
import * as Option from "effect/Option";
import * as Redacted from "effect/Redacted";
import * as Schema from "effect/Schema";
import * as Flag from "effect/cli/Flag";
import { checkOptions, r2AccountOf, type S3Options } from "../../layers/bucket/s3/options.ts";
import { sha256Hex } from "../../support/digest.ts";
import { bucketBindingOf } from "../config/config-bindings.ts";
import type { LoadedConfig } from "../config/config-file.ts";
import { variable } from "../config/environment.ts";
import {
  checkEnvironment,
  findWranglerFile,
  projectBucket,
  readWranglerProject,
} from "../config/wrangler-project.ts";
import { fail, Failure } from "../failure.ts";
import {
  apiFailure,
  type ApiToken,
  apiToken,
  callApi,
  findAccount,
  isTransient,
  TOKEN_PAGE,
} from "./cloudflare-api.ts";
import { keysInProfile, keysInVariables, regionVariable, type S3Keys } from "./credentials.ts";

export const toFlag = Flag.String("to").pipe(
  Flag.withMetavar("BUCKET_URL"),
  Flag.withDescription("The bucket's S3 URL. Default: the bucket in the Wrangler config"),
  Flag.optional,
  Flag.map(Option.getOrUndefined),
);

type TargetConfig = Pick<LoadedConfig, "settings" | "project" | "wranglerFile">;

const NO_CREDENTIALS = `There are no credentials for the bucket.
Make an API token at ${TOKEN_PAGE} with the permission
"Workers R2 Storage: Edit", and set CLOUDFLARE_API_TOKEN to it. A "wrangler login" cannot upload over S3.
Or set R2_ACCESS_KEY_ID and R2_SECRET_ACCESS_KEY. For another store, give --to the bucket's S3 URL,
and set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE.`;

const Verified = Schema.Struct({ id: Schema.String, status: Schema.String });

/** R2 takes a token's ID for the key, and the hash of its value for the secret. */
const keysOfToken = Effect.fnUntraced(function* (
  token: ApiToken,
  account: string,
): Effect.fn.Return<S3Keys, Failure> {
  const advice = `Check the token at ${TOKEN_PAGE}.`;
  const { id, status } = yield* callApi(token, "/user/tokens/verify", Verified).pipe(
    // A token that belongs to an account has a route of its own.
    Effect.catchIf(
      (error) => !isTransient(error),
      () => callApi(token, `/accounts/${account}/tokens/verify`, Verified),
    ),
    Effect.mapError(apiFailure("verify CLOUDFLARE_API_TOKEN", advice)),
  );
  if (status !== "active") return yield* fail(`CLOUDFLARE_API_TOKEN is ${status}. ${advice}`);
  return {
    accessKeyId: id,
    secretAccessKey: Redacted.make(yield* sha256Hex(Redacted.value(token))),
  };
});

/** An app's `.env` may hold keys for Amazon, which R2 would refuse. */
const isAmazonKey = ({ accessKeyId }: S3Keys): boolean => /^A[KS]IA[A-Z\d]{16}$/.test(accessKeyId);

const keysForUrl = Effect.fnUntraced(function* (
  url: string,
): Effect.fn.Return<S3Keys | undefined, Failure> {
  const r2Keys = yield* keysInVariables("R2");
  if (r2Keys) return r2Keys;
  const account = r2AccountOf(url);
  const awsKeys = yield* keysInVariables("AWS");
  if (awsKeys && !(account && isAmazonKey(awsKeys))) return awsKeys;
  const token = account && (yield* apiToken);
  return token ? yield* keysOfToken(token, account) : yield* keysInProfile;
});

const givenTarget = Effect.fnUntraced(function* (
  url: string,
): Effect.fn.Return<S3Options, Failure> {
  // The URL is not shown, since it may hold a password.
  yield* Effect.mapError(
    checkOptions({ url, accessKeyId: "-", secretAccessKey: "-" }),
    ({ problems }) => new Failure({ message: `--to ${problems[0]?.message}.` }),
  );
  const { hostname, pathname } = new URL(url);
  const account = r2AccountOf(url);
  if (account !== undefined && hostname.startsWith(account) && pathname === "/") {
    return yield* fail("--to names an account and no bucket; add /<bucket> to it.");
  }
  return { url, ...((yield* keysForUrl(url)) ?? (yield* fail(NO_CREDENTIALS))) };
});

const projectTarget = Effect.fnUntraced(function* (
  config: TargetConfig,
): Effect.fn.Return<S3Options, Failure> {
  const token = yield* apiToken;
  const credentials =
    (yield* keysInVariables("R2")) ??
    token ??
    (yield* keysInVariables("AWS")) ??
    (yield* keysInProfile) ??
    (yield* fail(NO_CREDENTIALS));
  const file = config.project?.file ?? config.wranglerFile ?? findWranglerFile();
  if (file === undefined) {
    return yield* fail(
      "No Wrangler config here names a bucket. Run this in the project, or give --to the bucket's S3 URL.",
    );
  }
  const project = config.project ?? (yield* readWranglerProject(file));
  yield* checkEnvironment(project);
  const { name, jurisdiction } = yield* projectBucket(project, bucketBindingOf(config.settings));
  if (!/^[\w-]*$/.test(name + (jurisdiction ?? ""))) {
    return yield* fail(`${file} has a bucket name or a jurisdiction that R2 does not allow.`);
  }
  const account = yield* findAccount(token, project.accountId);
  const labels =
    jurisdiction && jurisdiction !== "default" ? `${account}.${jurisdiction}` : account;
  const endpoint =
    (yield* variable("R2_SERVE_S3_ENDPOINT")) ?? `https://${labels}.r2.cloudflarestorage.com`;
  const keys = Redacted.isRedacted(credentials)
    ? yield* keysOfToken(credentials, account)
    : credentials;
  return { url: `${endpoint.replace(/\/+$/, "")}/${name}`, jurisdiction, ...keys };
});

/** The bucket's S3 URL and keys, from the flags, the environment and the Wrangler config. */
export const findTarget = Effect.fnUntraced(function* (
  to: string | undefined,
  config: TargetConfig,
): Effect.fn.Return<S3Options, Failure> {
  const target = yield* to === undefined ? projectTarget(config) : givenTarget(to);
  return { ...target, region: (yield* regionVariable) ?? target.region };
});
