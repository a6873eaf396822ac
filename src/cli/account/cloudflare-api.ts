import * as Data from "effect/Data";
import * as Effect from "effect/Effect";
import * as HttpBody from "effect/http/HttpBody";
import * as HttpClient from "effect/http/HttpClient";
import * as HttpClientRequest from "effect/http/HttpClientRequest";
import * as Option from "effect/Option";
import * as Redacted from "effect/Redacted";
import * as References from "effect/References";
import * as Schedule from "effect/Schedule";
import * as Schema from "effect/Schema";
import { describeRootCause } from "../../publish/errors.ts";
import { CALL_TIMEOUT_MILLIS } from "../../support/timeout.ts";
import { httpClientLayer } from "../../publish/s3/http-client.ts";
import { adviceFor } from "../../publish/s3/storage-advice.ts";
import { variable } from "../config/environment.ts";
import { fail, Failure } from "../failure.ts";
import { packageJson } from "../paths.ts";
import { credential } from "./credentials.ts";

export const TOKEN_PAGE = "https://dash.cloudflare.com/profile/api-tokens";

/** The error code of an account that has not subscribed to R2. */
const R2_IS_OFF = 10_042;

export type ApiToken = Redacted.Redacted<string>;

export class ApiError extends Data.TaggedError("ApiError")<{
  /** 0 if no answer came. */
  readonly status: number;
  /** Cloudflare's error codes. */
  readonly codes: ReadonlyArray<number>;
  readonly message: string;
}> {}

export interface ApiRequest {
  readonly method?: "GET" | "POST" | "PUT" | "DELETE";
  readonly headers?: Readonly<Record<string, string>>;
  /** A string is sent as it is, and anything else as JSON. */
  readonly body?: unknown;
}

const decodeEnvelope = Schema.decodeUnknownOption(
  Schema.fromJsonString(
    Schema.Struct({
      success: Schema.Boolean,
      result: Schema.optional(Schema.Unknown),
      errors: Schema.optional(
        Schema.NullOr(Schema.Array(Schema.Struct({ code: Schema.Number, message: Schema.String }))),
      ),
    }),
  ),
);

export const isTransient = ({ status }: ApiError): boolean =>
  status === 0 || status === 429 || status >= 500;

const bodyOf = (body: unknown): HttpBody.HttpBody =>
  typeof body === "string" ? HttpBody.text(body) : HttpBody.jsonUnsafe(body);

const send = Effect.fnUntraced(function* (
  token: ApiToken,
  path: string,
  { method = "GET", headers, body }: ApiRequest,
): Effect.fn.Return<{ readonly status: number; readonly text: string }, ApiError> {
  const base =
    (yield* variable("CLOUDFLARE_API_BASE_URL")) ?? "https://api.cloudflare.com/client/v4";
  const url = base.replace(/\/+$/, "") + path;
  const request = HttpClientRequest.make(method)(url, {
    headers: {
      ...headers,
      authorization: `Bearer ${Redacted.value(token)}`,
      "user-agent": `${packageJson.name}/${packageJson.version}`,
    },
    body: body === undefined ? undefined : bodyOf(body),
  });
  return yield* HttpClient.execute(request).pipe(
    Effect.flatMap((response) =>
      Effect.map(response.text, (text) => ({ status: response.status, text })),
    ),
    Effect.provide(httpClientLayer(url, CALL_TIMEOUT_MILLIS)),
    Effect.provideService(References.TracerEnabled, false),
    Effect.mapError(
      (cause) => new ApiError({ status: 0, codes: [], message: describeRootCause(cause) }),
    ),
  );
});

function errorOf(status: number, text: string): ApiError {
  const errors = Option.getOrUndefined(decodeEnvelope(text))?.errors ?? [];
  const reasons = errors.map(({ code, message }) => `${message} (${code})`).join("; ");
  return new ApiError({
    status,
    codes: errors.map(({ code }) => code),
    message: `HTTP ${status}: ${reasons || "an answer that was not expected"}`,
  });
}

const withRetries = <A>(call: Effect.Effect<A, ApiError>): Effect.Effect<A, ApiError> =>
  Effect.retry(call, { while: isTransient, times: 3, schedule: Schedule.exponential(300, 3) });

/** Gives the `result` of a call to Cloudflare's API. Retries transient faults. */
export const callApi = <A>(
  token: ApiToken,
  path: string,
  result: Schema.Decoder<A>,
  request: ApiRequest = {},
): Effect.Effect<A, ApiError> =>
  withRetries(
    Effect.flatMap(send(token, path, request), ({ status, text }) => {
      const envelope = Option.getOrUndefined(decodeEnvelope(text));
      const decoded = Schema.decodeUnknownOption(result)(envelope?.result);
      return envelope?.success && Option.isSome(decoded)
        ? Effect.succeed(decoded.value)
        : Effect.fail(errorOf(status, text));
    }),
  );

/** For a GET whose answer is no JSON. */
export const readApiText = (token: ApiToken, path: string): Effect.Effect<string, ApiError> =>
  withRetries(
    Effect.flatMap(send(token, path, {}), ({ status, text }) =>
      status === 200 ? Effect.succeed(text) : Effect.fail(errorOf(status, text)),
    ),
  );

/** Whether the token lacks the permission for a call. */
export const isDenied = ({ status, codes }: ApiError): boolean =>
  (status === 401 || status === 403) && !codes.includes(R2_IS_OFF);

/** `action` completes "Cannot …". `ifRefused` is the advice for a token that Cloudflare turns away. */
export const apiFailure =
  (action: string, ifRefused: string) =>
  (error: ApiError): Failure => {
    const { status, message } = error;
    const advice = status === 400 || isDenied(error) ? ifRefused : adviceFor(message);
    return new Failure({ message: `Cannot ${action}: ${message}${advice ? `\n${advice}` : ""}` });
  };

export const apiToken: Effect.Effect<ApiToken | undefined, Failure> = Effect.map(
  credential("CLOUDFLARE_API_TOKEN"),
  (token) => (token === undefined ? undefined : Redacted.make(token)),
);

const Accounts = Schema.Array(Schema.Struct({ id: Schema.String, name: Schema.String }));

/** Looks where Wrangler does: the Wrangler config, CLOUDFLARE_ACCOUNT_ID, and the token's only account. */
export const findAccount = Effect.fnUntraced(function* (
  token: ApiToken | undefined,
  configured: string | undefined,
): Effect.fn.Return<string, Failure> {
  const advice = 'Set CLOUDFLARE_ACCOUNT_ID, or "account_id" in the Wrangler config.';
  let id = configured || (yield* credential("CLOUDFLARE_ACCOUNT_ID"));
  if (id === undefined && token !== undefined) {
    const accounts = yield* Effect.mapError(
      callApi(token, "/accounts", Accounts),
      apiFailure(
        "find the account of CLOUDFLARE_API_TOKEN",
        `Check the token at ${TOKEN_PAGE}. ${advice}`,
      ),
    );
    if (accounts.length > 1) {
      const names = accounts.map((account) => `  ${account.id} (${account.name})\n`);
      return yield* fail(
        `CLOUDFLARE_API_TOKEN reaches several accounts:\n${names.join("")}${advice}`,
      );
    }
    id = accounts[0]?.id;
  }
  if (id === undefined) return yield* fail(`The Cloudflare account is not known. ${advice}`);
  // The ID becomes part of a host name.
  if (/^[\w-]+$/.test(id)) return id;
  return yield* fail(`The account ID is not one that Cloudflare gives. ${advice}`);
});
