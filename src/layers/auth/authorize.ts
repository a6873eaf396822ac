import * as Effect from "effect/Effect";
import type { Guard } from "../../domain/config/topics/auth.ts";
import type { AuthVerifier } from "../../services/auth-verifier.ts";
import { callHook } from "./call-hook.ts";

/** Asks a rule's `authorize` function. */
export function authorizeVerifier(
  authorize: NonNullable<Guard["authorize"]>,
  basePath: string,
  env: unknown,
): AuthVerifier["Service"] {
  /** A Verdict cannot carry the Response that `authorize` gave, so it waits here for `challenge`. */
  const responses = new WeakMap<Request, Response>();
  return {
    verify: Effect.fnUntraced(function* ({ guard, request, path }) {
      const result = yield* callHook("authorize", String(guard.source), request, [], () =>
        authorize({ request, env, path: path.slice(basePath.length) }),
      );
      if (result instanceof Response) responses.set(request, result);
      else responses.delete(request);
      return result === true ? "allowed" : "forbidden";
    }),
    challenge: ({ request }) => Effect.succeed(responses.get(request)),
  };
}
