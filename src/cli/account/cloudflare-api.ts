import * as Data from "effect/Data";
import * as Effect from "effect/Effect";
import * as Option from "effect/Option";
import * as Redacted from "effect/Redacted";
import * as Schedule from "effect/Schedule";
import * as Schema from "effect/Schema";
import { CALL_TIMEOUT_MILLIS } from "../../support/timeout.ts";
import { faultOf } from "../../publish/upload/retry-upload.ts";
import { fail, Failure } from "../failure.ts";
import { credential } from "./credential.ts";

export const TOKEN_PAGE = "https://dash.cloudflare.com/profile/api-tokens";

export type ApiToken = Redacted.Redacted<string>;

export class ApiError extends Data.TaggedError("ApiError")<{
  /** 0 if no answer came. */
  readonly status: number;
  /** Cloudflare's own. */
  readonly codes: ReadonlyArray<number>;
  readonly message: string;
}> {}

export interface ApiRequest {
  readonly method?: "GET" | "POST" | "PUT" | "DELETE";
  readonly headers?: Readonly<Record<string, string>>;
  /** Sent as JSON. */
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

export const mayPass = ({ status }: ApiError): boolean =>
  status === 0 || status === 429 || status >= 500;

/** Gives the `result` of a call to Cloudflare's API. Retries what may pass. */
export const callApi = Effect.fnUntraced(
  function* <A>(
    token: ApiToken,
    path: string,
    result: Schema.Decoder<A>,
    { method = "GET", headers, body }: ApiRequest = {},
  ): Effect.fn.Return<A, ApiError> {
    const base = process.env.CLOUDFLARE_API_BASE_URL || "https://api.cloudflare.com/client/v4";
    const { status, text } = yield* Effect.tryPromise({
      async try(signal) {
        const response = await fetch(base.replace(/\/+$/, "") + path, {
          method,
          headers: {
            ...headers,
            authorization: `Bearer ${Redacted.value(token)}`,
            "content-type": "application/json",
          },
          body: JSON.stringify(body),
          signal: AbortSignal.any([signal, AbortSignal.timeout(CALL_TIMEOUT_MILLIS)]),
        });
        return { status: response.status, text: await response.text() };
      },
      catch: (cause) => new ApiError({ status: 0, codes: [], message: faultOf(cause) }),
    });
    const envelope = Option.getOrUndefined(decodeEnvelope(text));
    const decoded = Schema.decodeUnknownOption(result)(envelope?.result);
    if (envelope?.success && Option.isSome(decoded)) return decoded.value;
    const errors = envelope?.errors ?? [];
    const said = errors.map(({ code, message }) => `${message} (${code})`).join("; ");
    return yield* new ApiError({
      status,
      codes: errors.map(({ code }) => code),
      message: `HTTP ${status}: ${said || "an answer that was not expected"}`,
    });
  },
  Effect.retry({ while: mayPass, times: 3, schedule: Schedule.exponential(300, 3) }),
);

export const apiToken: Effect.Effect<ApiToken | undefined, Failure> = Effect.map(
  credential("CLOUDFLARE_API_TOKEN"),
  (token) => (token === undefined ? undefined : Redacted.make(token)),
);

const Accounts = Schema.Array(Schema.Struct({ id: Schema.String, name: Schema.String }));

/** As Wrangler finds it: in its config, then the environment, then the token's only account. */
export const findAccount = Effect.fnUntraced(function* (
  token: ApiToken | undefined,
  configured: string | undefined,
): Effect.fn.Return<string, Failure> {
  const advice = 'Set CLOUDFLARE_ACCOUNT_ID, or "account_id" in the Wrangler config.';
  let id = configured || (yield* credential("CLOUDFLARE_ACCOUNT_ID"));
  if (id === undefined && token !== undefined) {
    const accounts = yield* Effect.mapError(
      callApi(token, "/accounts", Accounts),
      ({ message }) =>
        new Failure({
          message: `Cannot find the account of CLOUDFLARE_API_TOKEN: ${message}\nCheck the token at ${TOKEN_PAGE}. ${advice}`,
        }),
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
  // It becomes part of a host name.
  if (/^[\w-]+$/.test(id)) return id;
  return yield* fail(`The account ID is not one that Cloudflare gives. ${advice}`);
});
