// What a Cloudflare Access team serves at its own address: its signing keys, and a token's identity.
import * as Clock from "effect/Clock";
import * as Effect from "effect/Effect";
import { BoundedCache } from "../../../support/bounded-cache.ts";
import { StorageError } from "../../../support/errors.ts";
import { InFlight } from "../../../support/in-flight.ts";
import { failureFields, logWarning } from "../../../support/log.ts";
import { withTimeout } from "../../../support/timeout.ts";

const FETCH_TIMEOUT_MILLIS = 5000;
/** The keys are fetched no more often than this, whichever key IDs the tokens name. */
const MIN_FETCH_GAP_MILLIS = 10_000;
const KEYS_FRESH_MILLIS = 3600_000;
/** While the keys cannot be fetched, the last ones stay in use for this long. */
const KEYS_USABLE_MILLIS = 24 * 3600_000;
const IDENTITY_FRESH_MILLIS = 60_000;

export interface AccessTeam {
  readonly issuer: string;
  /** Undefined if the team has no such key. */
  readonly keyOf: (keyId: string) => Effect.Effect<CryptoKey | undefined, StorageError>;
  /** Has the groups, which a token lacks. Undefined if Access no longer knows the token. */
  readonly identityOf: (token: string) => Effect.Effect<unknown, StorageError>;
}

/** A failure is a transient StorageError, and so a 503. */
function fetchFromAccess<A>(
  url: string,
  headers: Record<string, string>,
  read: (response: Response) => Promise<A>,
): Effect.Effect<A, StorageError> {
  const call = Effect.tryPromise({
    try: async (signal) => read(await fetch(url, { headers, signal, redirect: "manual" })),
    catch: (cause) => new StorageError({ kind: "transient", operation: "fetch", key: url, cause }),
  });
  return withTimeout(call, FETCH_TIMEOUT_MILLIS, "fetch", url);
}

async function readJson(response: Response): Promise<unknown> {
  const text = await response.text();
  if (response.status !== 200) throw new Error(`the answer is ${response.status}`);
  try {
    return JSON.parse(text);
  } catch {
    // The parser's own message quotes the text, which may hold the token.
    throw new Error("the answer is not JSON");
  }
}

async function readKeys(response: Response): Promise<Map<string, CryptoKey>> {
  const { keys = [] } = (await readJson(response)) as {
    keys?: Array<JsonWebKey & { kid: string }>;
  };
  const algorithm = { name: "RSASSA-PKCS1-v1_5", hash: "SHA-256" };
  const byId = new Map<string, CryptoKey>();
  for (const { kid, kty, n, e } of keys) {
    if (kty !== "RSA") continue;
    byId.set(kid, await crypto.subtle.importKey("jwk", { kty, n, e }, algorithm, true, ["verify"]));
  }
  if (byId.size === 0) throw new Error("the answer has no RSA key");
  return byId;
}

function makeKeyLookup(url: string): AccessTeam["keyOf"] {
  const fetches = new InFlight<void, never>();
  let keys = new Map<string, CryptoKey>();
  let fetchedAt = -Infinity;
  let triedAt = -Infinity;
  let lastFailure: StorageError | undefined;

  const refresh = Effect.gen(function* () {
    yield* Effect.matchEffect(fetchFromAccess(url, {}, readKeys), {
      onSuccess: (fetched) =>
        Effect.map(Clock.currentTimeMillis, (now) => {
          [keys, fetchedAt, lastFailure] = [fetched, now, undefined];
        }),
      onFailure(error) {
        lastFailure = error;
        return logWarning("Access's keys cannot be fetched", failureFields(error, "fetch"));
      },
    });
    triedAt = yield* Clock.currentTimeMillis;
  });

  return Effect.fnUntraced(function* (keyId) {
    const now = yield* Clock.currentTimeMillis;
    const wantsFetch = !keys.has(keyId) || now - fetchedAt >= KEYS_FRESH_MILLIS;
    if (wantsFetch && now - triedAt >= MIN_FETCH_GAP_MILLIS) {
      const shared = yield* fetches.joinOrStart(url, refresh, MIN_FETCH_GAP_MILLIS);
      yield* withTimeout(shared.result, MIN_FETCH_GAP_MILLIS, "fetch", url);
    }
    const key = now - fetchedAt < KEYS_USABLE_MILLIS ? keys.get(keyId) : undefined;
    return key === undefined && lastFailure ? yield* lastFailure : key;
  });
}

function makeIdentityLookup(url: string): AccessTeam["identityOf"] {
  const known = new BoundedCache<{ identity: unknown; fetchedAt: number }>({ maxEntries: 200 });
  const fetches = new InFlight<unknown, StorageError>();
  const readIdentity = async (response: Response): Promise<unknown> =>
    [400, 401, 403].includes(response.status) ? response.body?.cancel() : readJson(response);

  return Effect.fnUntraced(function* (token) {
    const now = yield* Clock.currentTimeMillis;
    const cached = known.get(token);
    if (cached && now - cached.fetchedAt < IDENTITY_FRESH_MILLIS) return cached.identity;
    const fetching = fetchFromAccess(url, { cookie: `CF_Authorization=${token}` }, readIdentity);
    const shared = yield* fetches.joinOrStart(token, fetching, FETCH_TIMEOUT_MILLIS);
    const identity = yield* withTimeout(shared.result, FETCH_TIMEOUT_MILLIS, "fetch", url);
    known.set(token, { identity, fetchedAt: now });
    return identity;
  });
}

export type AccessTeams = (name: string) => AccessTeam;

/** Rules that name the same team share its keys. */
export function makeAccessTeams(): AccessTeams {
  const teams = new BoundedCache<AccessTeam>();
  return (name) =>
    teams.getOrSet(name, () => {
      const issuer = `https://${name}.cloudflareaccess.com`;
      return {
        issuer,
        keyOf: makeKeyLookup(`${issuer}/cdn-cgi/access/certs`),
        identityOf: makeIdentityLookup(`${issuer}/cdn-cgi/access/get-identity`),
      };
    });
}
