import { AuthVerifier, defaultAuthLayer, VerifierError } from "effect-r2-serve";
import type { ConfigError, Settings } from "effect-r2-serve";
import * as Effect from "effect/Effect";
import * as Hex from "effect/encoding/Hex";
import * as Layer from "effect/Layer";

export interface ApiKeyEnv {
  /** From a key's SHA-256, in hex, to the realm that it opens. */
  API_KEYS: KVNamespace;
}

async function realmOf(key: string, env: ApiKeyEnv): Promise<string | null> {
  const digest = await crypto.subtle.digest("SHA-256", new TextEncoder().encode(key));
  return env.API_KEYS.get(Hex.encode(new Uint8Array(digest)));
}

/** Lets programs in by an `X-Api-Key` header, and leaves everyone else to the built-in verifier. */
export const apiKeyLayer = (env: ApiKeyEnv): Layer.Layer<AuthVerifier, ConfigError, Settings> =>
  Layer.effect(
    AuthVerifier,
    Effect.map(AuthVerifier, (builtIn) =>
      AuthVerifier.of({
        ...builtIn,
        verify: Effect.fnUntraced(function* (attempt) {
          const key = attempt.request.headers.get("x-api-key");
          if (key === null) return yield* builtIn.verify(attempt);
          const realm = yield* Effect.tryPromise({
            try: () => realmOf(key, env),
            catch: (cause) => new VerifierError({ message: `API_KEYS is unreadable: ${cause}` }),
          });
          return realm === attempt.guard.realm ? "allowed" : "forbidden";
        }),
      }),
    ),
  ).pipe(Layer.provide(defaultAuthLayer(env)));
