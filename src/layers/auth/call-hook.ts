import * as Effect from "effect/Effect";
import type { VerifierFailure } from "../../services/auth-verifier.ts";
import { describeCause, VerifierError } from "../../support/errors.ts";
import { CALL_TIMEOUT_MILLIS, withTimeout } from "../../support/timeout.ts";

const CREDENTIAL_HEADERS = ["authorization", "cookie", "cf-access-jwt-assertion"];

/** The parts of a request that are long enough to be a token or a cookie's value. */
const tokensIn = ({ headers, url }: Request): Array<string> =>
  [...CREDENTIAL_HEADERS.map((name) => headers.get(name)), new URL(url).search.slice(1)]
    .join(" ")
    .split(/[\s;=&]/)
    .filter((part) => part.length >= 8);

/**
 * Calls a rule's `verify` or `authorize` function. An error that it throws goes to the log and may
 * quote what the function was given, so `secrets` and the request's tokens are cut out of it.
 */
export function callHook(
  name: "verify" | "authorize",
  rule: string,
  request: Request,
  secrets: ReadonlyArray<string>,
  hook: () => unknown,
): Effect.Effect<unknown, VerifierFailure> {
  const call = Effect.tryPromise({
    try: async () => hook(),
    catch(cause) {
      const text = [...secrets, ...tokensIn(request)].reduce(
        (rest, secret) => (secret === "" ? rest : rest.replaceAll(secret, "[redacted]")),
        describeCause(cause),
      );
      return new VerifierError({ message: `"${name}" threw: ${text}` });
    },
  });
  return withTimeout(call, CALL_TIMEOUT_MILLIS, name, rule);
}
