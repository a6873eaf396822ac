// Cloudflare Access: the visitor is known from `ctx.access`, or else from the token that Access adds.
import * as Clock from "effect/Clock";
import * as Effect from "effect/Effect";
import * as Predicate from "effect/Predicate";
import * as Result from "effect/Result";
import type { GuardAccess } from "../../../domain/config/topics/auth.ts";
import { entriesOf, normalizeEntry } from "../../../domain/credentials/access-identity.ts";
import { limits } from "../../../domain/limits.ts";
import type { AuthAttempt, Identification, Visitor } from "../../../services/auth-verifier.ts";
import { BoundedCache } from "../../../support/bounded-cache.ts";
import { decodeStrictly, fromBase64Url, parseJson } from "../../../support/text.ts";
import { orLog } from "../../../support/log.ts";
import { withRetryAndTimeout } from "../../../support/retry.ts";
import { OPTIONAL_CALL_TIMEOUT_MILLIS, withTimeout } from "../../../support/timeout.ts";
import { callBinding } from "../../bindings/binding-call.ts";
import { cliHooks, PLAYED_ACCESS_IDENTITY } from "../../cli-hooks.ts";
import { CurrentWorkerContext } from "./context.ts";
import type { AccessTeam } from "./team.ts";

/** A verified token is trusted for this long, or until it expires, before it is verified again. */
const REMEMBER_MILLIS = 60_000;
/** A new token's "not before" is Access's present, which may be slightly ahead of ours. */
const CLOCK_TOLERANCE_SECONDS = 5;

interface VerifiedToken {
  /** The entries of `allow` that the token's claims satisfy. */
  readonly entries: ReadonlyArray<string>;
  readonly isPerson: boolean;
  readonly trustedUntil: number;
}

/** The key that a token says it is signed with. Undefined if the text is no token. */
function keyIdOf(token: string): string | undefined {
  const encodedHeader = /^([\w-]+)\.[\w-]+\.[\w-]+$/.exec(token)?.[1];
  const bytes = encodedHeader === undefined ? undefined : fromBase64Url(encodedHeader);
  const header = parseJson(bytes && decodeStrictly(bytes));
  return Predicate.isObject(header) && Predicate.isString(header.kid) ? header.kid : undefined;
}

async function verifyToken(
  token: string,
  key: CryptoKey,
  expected: { readonly issuer: string; readonly audience: Array<string> },
  now: number,
): Promise<VerifiedToken | undefined> {
  // Imported here, so that a site without Access does not evaluate the library when it starts.
  const { jwtVerify } = await import("jose/jwt/verify");
  const verified = await jwtVerify(token, key, {
    ...expected,
    algorithms: ["RS256"],
    requiredClaims: ["exp"],
    currentDate: new Date(now),
    clockTolerance: CLOCK_TOLERANCE_SECONDS,
  }).catch(() => undefined);
  const { exp = 0, email, common_name } = verified?.payload ?? {};
  if (exp * 1000 <= now) return undefined;
  return {
    entries: entriesOf({ email, common_name }),
    isPerson: email !== undefined,
    trustedUntil: Math.min(exp * 1000, now + REMEMBER_MILLIS),
  };
}

/** Whether `access.allow` admits a visitor with these entries. */
export function allowListOf({ allow }: GuardAccess): (entries?: ReadonlyArray<string>) => boolean {
  const allowed = allow && new Set(allow.map(normalizeEntry));
  return (entries = []) => allowed === undefined || entries.some((entry) => allowed.has(entry));
}

function visitorWith(accessEntries: ReadonlyArray<string>): Visitor {
  const name = accessEntries.find((entry) => !/^(?:@|group:)/.test(entry)) ?? "";
  return { name, by: "access", accessEntries };
}

export function identifyByAccess(
  access: GuardAccess,
  team: AccessTeam,
): (attempt: AuthAttempt) => Identification {
  const expected = { issuer: team.issuer, audience: [...access.aud] };
  const namesGroups = access.allow?.some((entry) => entry.startsWith("group:"));
  const isAllowed = allowListOf(access);
  const tokens = new BoundedCache<VerifiedToken>({ maxBytes: 2_000_000 });

  const entriesFromContext = Effect.gen(function* () {
    const played = cliHooks[PLAYED_ACCESS_IDENTITY];
    if (played) return entriesOf(played);
    const context = (yield* CurrentWorkerContext)?.access;
    // A broader Access application may have let the request through, so its audience is compared.
    if (context === undefined || !access.aud.includes(context.aud)) return undefined;
    const call = callBinding(
      "getIdentity",
      access.team,
      () => "transient",
      () => context.getIdentity(),
    );
    // Without `allow`, only the visitor's name depends on the identity, so a fault shuts nobody out.
    const read = access.allow
      ? withRetryAndTimeout(call, "getIdentity", access.team)
      : orLog(
          withTimeout(call, OPTIONAL_CALL_TIMEOUT_MILLIS, "getIdentity", access.team),
          "A visitor's name cannot be read",
          "getIdentity",
          access.team,
        );
    return entriesOf(yield* read);
  });

  const entriesFromToken = Effect.fnUntraced(function* (token: string | null) {
    if (token === null || token.length > limits.accessTokenLength) return undefined;
    const now = yield* Clock.currentTimeMillis;
    let verified = tokens.get(token);
    if (verified === undefined || verified.trustedUntil <= now) {
      const keyId = keyIdOf(token);
      const key = keyId === undefined ? undefined : yield* team.keyOf(keyId);
      verified = key && (yield* Effect.promise(() => verifyToken(token, key, expected, now)));
      if (verified === undefined) return undefined;
      tokens.set(token, verified);
    }
    const { entries, isPerson } = verified;
    // Groups are not in the token, and cost a fetch.
    if (isAllowed(entries) || !namesGroups || !isPerson) return entries;
    return [...entries, ...entriesOf(yield* team.identityOf(token))];
  });

  return Effect.fnUntraced(function* ({ request }) {
    const byContext = yield* Effect.result(entriesFromContext);
    const ofContext = Result.getOrUndefined(byContext);
    if (ofContext?.length && isAllowed(ofContext)) return visitorWith(ofContext);
    // A service token may have no identity in `ctx.access`, so the token is tried even after a failure.
    const ofToken = yield* entriesFromToken(request.headers.get("cf-access-jwt-assertion"));
    if (ofToken && isAllowed(ofToken)) return visitorWith(ofToken);
    if (Result.isFailure(byContext)) return yield* byContext.failure;
    const entries = ofToken ?? ofContext;
    return entries && visitorWith(entries);
  });
}
