import * as Effect from "effect/Effect";
import * as Option from "effect/Option";
import * as Redacted from "effect/Redacted";
import * as Schema from "effect/Schema";
import * as Flag from "effect/cli/Flag";
import { checkOptions, type S3Options } from "../../layers/bucket/s3/options.ts";
import { sha256Hex } from "../../support/digest.ts";
import { bucketBindingOf } from "../config/config-bindings.ts";
import type { LoadedConfig } from "../config/config-file.ts";
import {
  findWranglerFile,
  projectBucket,
  readWranglerProject,
} from "../config/wrangler-project.ts";
import { fail, Failure } from "../failure.ts";
import {
  type ApiToken,
  apiToken,
  callApi,
  findAccount,
  mayPass,
  TOKEN_PAGE,
} from "./cloudflare-api.ts";
import { credential } from "./credential.ts";

export const toFlag = Flag.String("to").pipe(
  Flag.withMetavar("BUCKET_URL"),
  Flag.withDescription("The bucket's S3 URL. Default: the bucket in the Wrangler config"),
  Flag.optional,
  Flag.map(Option.getOrUndefined),
);

type TargetConfig = Pick<LoadedConfig, "settings" | "project">;

type Keys = Omit<S3Options, "url">;

const NO_CREDENTIALS = `There are no credentials for the bucket.
Make an API token at ${TOKEN_PAGE} with the permission
"Workers R2 Storage: Edit", and set CLOUDFLARE_API_TOKEN to it. A "wrangler login" cannot upload over S3.
Or give --to the bucket's S3 URL, and set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.`;

const r2Host = /^(?:[^.]+\.)?([\da-f]{32})\.(?:[a-z-]+\.)?r2\.cloudflarestorage\.com$/;

const awsKeys: Effect.Effect<Keys | undefined, Failure> = Effect.gen(function* () {
  const accessKeyId = yield* credential("AWS_ACCESS_KEY_ID");
  const secret = yield* credential("AWS_SECRET_ACCESS_KEY");
  if (accessKeyId === undefined || secret === undefined) return undefined;
  const sessionToken = yield* credential("AWS_SESSION_TOKEN");
  return {
    accessKeyId,
    secretAccessKey: Redacted.make(secret),
    sessionToken: sessionToken && Redacted.make(sessionToken),
    region: yield* credential("AWS_REGION"),
  };
});

const Verified = Schema.Struct({ id: Schema.String, status: Schema.String });

/** R2 takes a token's ID for the key, and the hash of its value for the secret. */
const keysOfToken = Effect.fnUntraced(function* (
  token: ApiToken,
  account: string,
): Effect.fn.Return<Keys, Failure> {
  const advice = `Check it at ${TOKEN_PAGE}.`;
  const { id, status } = yield* callApi(token, "/user/tokens/verify", Verified).pipe(
    // A token that belongs to an account has a route of its own.
    Effect.catchIf(
      (error) => !mayPass(error),
      () => callApi(token, `/accounts/${account}/tokens/verify`, Verified),
    ),
    Effect.mapError(
      ({ message }) =>
        new Failure({ message: `Cannot verify CLOUDFLARE_API_TOKEN: ${message}\n${advice}` }),
    ),
  );
  if (status !== "active") return yield* fail(`CLOUDFLARE_API_TOKEN is ${status}. ${advice}`);
  return {
    accessKeyId: id,
    secretAccessKey: Redacted.make(yield* sha256Hex(Redacted.value(token))),
  };
});

const givenTarget = Effect.fnUntraced(function* (url: string) {
  // The URL is not shown, since it may hold a password.
  yield* Effect.mapError(
    checkOptions({ url, accessKeyId: "-", secretAccessKey: "-" }),
    ({ problems }) => new Failure({ message: `--to ${problems[0]?.message}.` }),
  );
  const { hostname, pathname } = new URL(url);
  const account = r2Host.exec(hostname)?.[1];
  if (account !== undefined && hostname.startsWith(account) && pathname === "/") {
    return yield* fail("--to names an account and no bucket; add /<bucket> to it.");
  }
  const keys = yield* awsKeys;
  if (keys) return { url, ...keys };
  const token = yield* apiToken;
  if (token && account) return { url, ...(yield* keysOfToken(token, account)) };
  return yield* fail(NO_CREDENTIALS);
});

const projectTarget = Effect.fnUntraced(function* (config: TargetConfig) {
  const token = yield* apiToken;
  const fallback = token ? undefined : yield* awsKeys;
  if (!token && !fallback) return yield* fail(NO_CREDENTIALS);
  const file = config.project?.file ?? findWranglerFile();
  if (file === undefined) {
    return yield* fail(
      "No Wrangler config here names a bucket. Run this in the project, or give --to the bucket's S3 URL.",
    );
  }
  const project = config.project ?? (yield* readWranglerProject(file));
  const { name, jurisdiction } = yield* projectBucket(project, bucketBindingOf(config.settings));
  if (!/^[\w-]*$/.test(name + (jurisdiction ?? ""))) {
    return yield* fail(`${file} has a bucket name or a jurisdiction that R2 does not allow.`);
  }
  const account = yield* findAccount(token, project.accountId);
  const place = jurisdiction && jurisdiction !== "default" ? `${account}.${jurisdiction}` : account;
  const endpoint = process.env.R2_SERVE_S3_ENDPOINT || `https://${place}.r2.cloudflarestorage.com`;
  const keys = token ? yield* keysOfToken(token, account) : (fallback as Keys);
  return { url: `${endpoint.replace(/\/+$/, "")}/${name}`, ...keys };
});

/** The bucket's S3 URL and keys, from the flags, the environment and the Wrangler config. */
export const findTarget = (
  to: string | undefined,
  config: TargetConfig,
): Effect.Effect<S3Options, Failure> =>
  to === undefined ? projectTarget(config) : givenTarget(to);
