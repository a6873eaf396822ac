import * as Effect from "effect/Effect";
import * as Redacted from "effect/Redacted";
import type { S3Options } from "../../layers/bucket/s3/options.ts";
import { variable } from "../config/environment.ts";
import { fail, type Failure } from "../failure.ts";
import { report } from "../terminal.ts";
import { readAwsProfile } from "./aws-profile.ts";

export type S3Keys = Omit<S3Options, "url">;

/** For a value that goes into a header. The HTTP client's own error would print a bad value. */
function checkCredential(
  name: string,
  given: string | undefined,
): Effect.Effect<string | undefined, Failure> {
  const value = given?.trim() || undefined;
  return /[^!-~]/.test(value ?? "")
    ? fail(
        `${name} holds a space, a line break or another character that it cannot; copy it again.`,
      )
    : Effect.succeed(value);
}

/** Reads an environment variable that holds a credential. */
export const credential = (name: string): Effect.Effect<string | undefined, Failure> =>
  Effect.flatMap(variable(name), (value) => checkCredential(name, value));

export const regionVariable: Effect.Effect<string | undefined, Failure> = Effect.gen(function* () {
  return (yield* credential("AWS_REGION")) ?? (yield* credential("AWS_DEFAULT_REGION"));
});

/** The keys in `R2_ACCESS_KEY_ID` or `AWS_ACCESS_KEY_ID`, and in the variables that go with it. */
export const keysInVariables = Effect.fnUntraced(function* (
  prefix: "R2" | "AWS",
): Effect.fn.Return<S3Keys | undefined, Failure> {
  const [idName, secretName] = [`${prefix}_ACCESS_KEY_ID`, `${prefix}_SECRET_ACCESS_KEY`];
  const accessKeyId = yield* credential(idName);
  const secret = yield* credential(secretName);
  if (accessKeyId === undefined || secret === undefined) {
    if (accessKeyId) report(`warning: ${idName} is not used, since ${secretName} is not set`);
    if (secret) report(`warning: ${secretName} is not used, since ${idName} is not set`);
    return undefined;
  }
  const sessionToken = prefix === "AWS" ? yield* credential("AWS_SESSION_TOKEN") : undefined;
  return {
    accessKeyId,
    secretAccessKey: Redacted.make(secret),
    sessionToken: sessionToken && Redacted.make(sessionToken),
  };
});

/** The keys of the profile that AWS_PROFILE names, if it names one. */
export const keysInProfile: Effect.Effect<S3Keys | undefined, Failure> = Effect.gen(function* () {
  const name = (yield* variable("AWS_PROFILE"))?.trim();
  if (!name) return undefined;
  const profile = yield* readAwsProfile(name);
  const setting = (key: string) =>
    checkCredential(`${key} of the AWS profile "${name}"`, profile.get(key));
  const accessKeyId = yield* setting("aws_access_key_id");
  const secret = yield* setting("aws_secret_access_key");
  if (accessKeyId === undefined || secret === undefined) {
    return yield* fail(
      `The AWS profile "${name}" lacks aws_access_key_id or aws_secret_access_key. For a profile that uses SSO, a role or a process, set the variables that "aws configure export-credentials --format env" prints.`,
    );
  }
  const sessionToken = yield* setting("aws_session_token");
  return {
    accessKeyId,
    secretAccessKey: Redacted.make(secret),
    sessionToken: sessionToken && Redacted.make(sessionToken),
    region: yield* setting("region"),
  };
});
