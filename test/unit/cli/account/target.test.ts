import { createHash } from "node:crypto";
import { join } from "node:path";
import * as Effect from "effect/Effect";
import * as Redacted from "effect/Redacted";
import { afterEach, expect, it, onTestFinished, vi } from "vitest";
import { loadConfig } from "../../../../src/cli/config/config-file.ts";
import { readWranglerProject } from "../../../../src/cli/config/wrangler-project.ts";
import { targetLayer } from "../../../../src/cli/publish/target-layer.ts";
import { findTarget } from "../../../../src/cli/account/target.ts";
import { checkOptions } from "../../../../src/layers/bucket/s3/options.ts";
import { describeRootCause } from "../../../../src/publish/errors.ts";
import { Bucket } from "../../../../src/services/bucket.ts";
import { listen } from "../../../support/publishing.ts";
import { scratch } from "../scratch.ts";

const ACCOUNT = "0123456789abcdef0123456789abcdef";
const TOKEN = "made-up-token";
const r2 = (place = ACCOUNT) => `https://${place}.r2.cloudflarestorage.com/files`;
const active = { id: "token-id", status: "active" };
const ofToken = {
  accessKeyId: "token-id",
  secret: createHash("sha256").update(TOKEN).digest("hex"),
};
const withToken = { CLOUDFLARE_API_TOKEN: `${TOKEN}\r\n` };
const withKeys = { AWS_ACCESS_KEY_ID: "id", AWS_SECRET_ACCESS_KEY: "secret" };

const withR2Keys = { R2_ACCESS_KEY_ID: "r2-id", R2_SECRET_ACCESS_KEY: "r2-secret" };
const LOCAL = "http://127.0.0.1:9/b";

afterEach(() => vi.unstubAllEnvs());

/** Only finds the target: nothing is sent to it. `api` holds the mock's results, by path. */
async function target({
  to = undefined,
  env = {},
  api = {},
  bucket = {},
  wrangler = {},
  aws = {},
}) {
  const mock = await listen(({ url, headers }, response) => {
    const result = headers.authorization === `Bearer ${TOKEN}` && api[url];
    const errors = result ? [] : [{ code: 1000, message: "Invalid API Token" }];
    response
      .writeHead(result ? 200 : 401)
      .end(JSON.stringify({ success: !!result, result, errors }));
  });
  onTestFinished(mock.stop);
  for (const name of Object.keys(process.env)) {
    if (/^(?:AWS|CLOUDFLARE|R2)_/.test(name)) vi.stubEnv(name, undefined);
  }
  for (const [name, value] of Object.entries({ ...env, CLOUDFLARE_API_BASE_URL: mock.origin })) {
    vi.stubEnv(name, value);
  }
  const awsFolder = scratch(aws);
  vi.stubEnv("AWS_SHARED_CREDENTIALS_FILE", join(awsFolder, "credentials"));
  vi.stubEnv("AWS_CONFIG_FILE", join(awsFolder, "config"));
  const r2_buckets = [{ binding: "BUCKET", bucket_name: "files", ...bucket }];
  const folder = scratch({ "wrangler.json": JSON.stringify({ r2_buckets, ...wrangler }) });
  return Effect.gen(function* () {
    const { settings } = yield* loadConfig(undefined);
    const project = yield* readWranglerProject(join(folder, "wrangler.json"));
    const found = yield* findTarget(to, { settings, project });
    return { ...found, secret: Redacted.value(found.secretAccessKey) };
  }).pipe(
    Effect.catch(({ message }) => Effect.succeed(message)),
    Effect.runPromise,
  );
}

it.each([
  [
    "a user's token and its only account",
    {
      env: withToken,
      api: { "/user/tokens/verify": active, "/accounts": [{ id: ACCOUNT, name: "A" }] },
    },
    { url: r2(), ...ofToken },
  ],
  [
    "an account's token, in a jurisdiction, whatever AWS keys there are",
    {
      env: { ...withToken, ...withKeys },
      api: { [`/accounts/${ACCOUNT}/tokens/verify`]: active },
      bucket: { jurisdiction: "eu" },
      wrangler: { account_id: ACCOUNT },
    },
    { url: r2(`${ACCOUNT}.eu`), jurisdiction: "eu", ...ofToken },
  ],
  [
    "a token and --to",
    { to: r2(), env: withToken, api: { "/user/tokens/verify": active } },
    { url: r2(), ...ofToken },
  ],
  [
    "keys and --to",
    { to: "http://127.0.0.1:9/b", env: { ...withToken, ...withKeys, AWS_REGION: "eu-west-1" } },
    { url: "http://127.0.0.1:9/b", accessKeyId: "id", secret: "secret", region: "eu-west-1" },
  ],
  [
    "keys and the project",
    { env: { ...withKeys, CLOUDFLARE_ACCOUNT_ID: ACCOUNT } },
    { url: r2(), accessKeyId: "id" },
  ],
  [
    "R2's keys, and the account of a token that is for the Worker alone",
    {
      env: { ...withToken, ...withKeys, ...withR2Keys },
      api: { "/accounts": [{ id: ACCOUNT, name: "A" }] },
    },
    { url: r2(), accessKeyId: "r2-id", secret: "r2-secret" },
  ],
  [
    "R2's keys and --to",
    { to: r2(), env: { ...withKeys, ...withR2Keys, AWS_SESSION_TOKEN: "amazon's" } },
    { accessKeyId: "r2-id", sessionToken: undefined },
  ],
  [
    "a token and --to, beside an app's keys for Amazon",
    {
      to: r2(),
      env: { ...withToken, ...withKeys, AWS_ACCESS_KEY_ID: `AKIA${"X".repeat(16)}` },
      api: { "/user/tokens/verify": active },
    },
    ofToken,
  ],
  [
    "a profile in both of AWS's files",
    {
      to: LOCAL,
      env: { AWS_PROFILE: "my.site" },
      aws: {
        credentials:
          "[default]\naws_access_key_id=no\n[my.site]\naws_access_key_id=id\naws_secret_access_key=a/b+c=\naws_session_token=t\n[last]\naws_access_key_id=no",
        config:
          "[profile my.site]\nregion = eu-west-1\naws_access_key_id = no\ns3 =\n  addressing_style = path",
      },
    },
    { accessKeyId: "id", secret: "a/b+c=", sessionToken: expect.anything(), region: "eu-west-1" },
  ],
  [
    "a profile as Notepad saves it, and the project",
    {
      env: { AWS_PROFILE: "r2", CLOUDFLARE_ACCOUNT_ID: ACCOUNT },
      aws: {
        credentials: Buffer.from(
          '\uFEFF [ r2 ] # ours\r\n\tAWS_ACCESS_KEY_ID: id ; new\r\naws_secret_access_key = "secret" \r\n',
          "utf16le",
        ),
      },
    },
    { url: r2(), accessKeyId: "id", secret: "secret" },
  ],
  [
    "keys, before a profile",
    { to: LOCAL, env: { ...withKeys, AWS_PROFILE: "gone" } },
    { accessKeyId: "id" },
  ],
])("finds the bucket from %s", async (_, given, expected) => {
  expect(await target(given)).toMatchObject(expected);
});

const inAccount = { ...withToken, CLOUDFLARE_ACCOUNT_ID: ACCOUNT };
const two = ["a", "b"].map((id) => ({ id, name: id }));

it.each([
  [{}, /no credentials.*\n.*dash\.cloudflare\.com\/profile\/api-tokens/],
  [{ to: "http://127.0.0.1:9/b", env: withToken }, /no credentials/],
  [{ to: `http://id:${TOKEN}@127.0.0.1/b`, env: withKeys }, /^--to must be the bucket's/],
  [{ to: r2().replace("files", ""), env: withKeys }, /names an account and no bucket/],
  [{ env: inAccount }, /^Cannot verify CLOUDFLARE_API_TOKEN: HTTP 401: Invalid API Token/],
  [
    { env: inAccount, api: { "/user/tokens/verify": { id: "a", status: "expired" } } },
    /is expired/,
  ],
  [{ env: withToken, api: { "/accounts": two } }, /several accounts:\n.*\n.*\nSet CLOUDFLARE_ACC/],
  [{ env: { CLOUDFLARE_API_TOKEN: `Bearer\n${TOKEN}` } }, /holds a space, a line break/],
  [
    { env: { AWS_PROFILE: "r2" } },
    /AWS_PROFILE is "r2", but there is no such profile in .*credentials/,
  ],
  [
    { env: { AWS_PROFILE: "r2" }, aws: { credentials: Buffer.from("[r2]\r\n", "utf16le") } },
    /credentials: line 1 is not UTF-8; save it as UTF-8/,
  ],
  [
    { env: { AWS_PROFILE: "r2" }, aws: { config: "[profile r2]\nsso_session = a" } },
    /export-credentials/,
  ],
  [
    { env: { AWS_PROFILE: "r2" }, aws: { credentials: `[r2]\naws_access_key_id = “${TOKEN}”` } },
    /^aws_access_key_id of the AWS profile "r2" holds/,
  ],
])("says what is wrong and prints no secret, case %#", async (given, message) => {
  const said = await target(given);
  expect(said).toMatch(message);
  expect(said).not.toContain(TOKEN);
});

it("gives up on a connection that has gone silent, as on a fault that may pass", async () => {
  const silent = await listen(() => {});
  onTestFinished(silent.stop);
  const options = { url: `${silent.origin}/b`, accessKeyId: "id", secretAccessKey: "secret" };
  const error = await Bucket.use((bucket) => bucket.list({ prefix: "" })).pipe(
    Effect.provide(targetLayer(options, 50)),
    Effect.flip,
    Effect.runPromise,
  );
  expect([error.kind, describeRootCause(error)]).toEqual([
    "transient",
    "no answer in 0.05 seconds",
  ]);
});

it.each([
  [r2(), "auto"],
  [r2(`${ACCOUNT}.eu`), "auto"],
  [`https://files.${ACCOUNT}.r2.cloudflarestorage.com`, "auto"],
  ["https://files.s3.eu-west-1.amazonaws.com", "eu-west-1"],
])("signs for %s with the region %s", (url, region) => {
  const options = { url, accessKeyId: "id", secretAccessKey: "secret", region: "eu-west-1" };
  expect(Effect.runSync(checkOptions(options)).signing.region).toBe(region);
});
