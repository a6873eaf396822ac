import { createHash } from "node:crypto";
import { join } from "node:path";
import * as Effect from "effect/Effect";
import * as Redacted from "effect/Redacted";
import { afterEach, expect, it, onTestFinished, vi } from "vitest";
import { loadConfig } from "../../../../src/cli/config/config-file.ts";
import { readWranglerProject } from "../../../../src/cli/config/wrangler-project.ts";
import { targetLayer } from "../../../../src/cli/publish/services.ts";
import { findTarget } from "../../../../src/cli/account/target.ts";
import { faultOf } from "../../../../src/publish/upload/retry-upload.ts";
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

afterEach(() => vi.unstubAllEnvs());

/** Only finds the target: nothing is sent to it. `api` holds the mock's results, by path. */
async function target({ to = undefined, env = {}, api = {}, bucket = {}, wrangler = {} }) {
  const mock = await listen(({ url, headers }, response) => {
    const result = headers.authorization === `Bearer ${TOKEN}` && api[url];
    const errors = result ? [] : [{ code: 1000, message: "Invalid API Token" }];
    response
      .writeHead(result ? 200 : 401)
      .end(JSON.stringify({ success: !!result, result, errors }));
  });
  onTestFinished(mock.stop);
  for (const name of Object.keys(process.env)) {
    if (/^(?:AWS|CLOUDFLARE|R2_SERVE)_/.test(name)) vi.stubEnv(name, undefined);
  }
  for (const [name, value] of Object.entries({ ...env, CLOUDFLARE_API_BASE_URL: mock.origin })) {
    vi.stubEnv(name, value);
  }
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
    { url: r2(`${ACCOUNT}.eu`), ...ofToken },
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
  expect([error.kind, faultOf(error)]).toEqual(["transient", "no answer in 0.05 seconds"]);
});
