import * as Clock from "effect/Clock";
import * as Effect from "effect/Effect";
import type { KvBinding } from "../../../domain/storage/bindings.ts";
import type { Guard, GuardUser } from "../../../domain/config/topics/auth.ts";
import { digestsEqual, sha256Hex } from "../../../support/digest.ts";
import { limits } from "../../../domain/limits.ts";
import { logWarning } from "../../../support/log.ts";
import { BoundedCache } from "../../../support/bounded-cache.ts";
import {
  matchesHash,
  parsePasswordHash,
  type PasswordHash,
} from "../../../domain/credentials/password-hash.ts";
import { isAddressable } from "../../../domain/http/path.ts";
import { withRetryAndTimeout } from "../../../support/retry.ts";
import { fitsBytes } from "../../../support/text.ts";
import { callBinding, classifyKvError } from "../../bindings/binding-call.ts";
import { fromEnv, secretOf } from "../../bindings/env.ts";
import { type Passwords, REMEMBER_MILLIS } from "./password-check.ts";

/** As long as a SHA-256 in hex, and equal to none. */
const NO_DIGEST = "-".repeat(64);

/** A PBKDF2 hash, with the text that it was read from. */
type StoredHash = PasswordHash & { readonly record: string };

function parseRecord(record: string): StoredHash | undefined {
  const hash = parsePasswordHash(record);
  return hash && { ...hash, record };
}

/** A rule's `users` and `usersKv`. Every refusal takes as long, whether or not the user exists. */
export function userPasswords({ users = [], usersKv }: Guard, env: unknown): Passwords {
  const byName = new Map<string, Array<GuardUser>>();
  for (const user of users) byName.set(user.username, [...(byName.get(user.username) ?? []), user]);
  const usesSecrets = users.some((user) => user.passwordEnv);
  const validUntil = new BoundedCache<number>();
  let mostIterations = users.reduce(
    (most, user) => Math.max(most, parsePasswordHash(user.passwordHash ?? "")?.iterations ?? 0),
    0,
  );

  /**
   * Undefined while the user's secret is unset. "secret:" keeps the record of a password that looks
   * like a hash apart from the record of that hash.
   */
  function recordOf({ passwordEnv, passwordSha256, passwordHash }: GuardUser): string | undefined {
    if (!passwordEnv) return passwordHash ?? passwordSha256?.toLowerCase();
    const secret = secretOf(env, passwordEnv);
    return secret && `secret:${secret}`;
  }

  const matchesSha256 = Effect.fnUntraced(function* (digest: string, user: GuardUser | undefined) {
    const secret = user?.passwordEnv ? secretOf(env, user.passwordEnv) : undefined;
    const secretDigest = usesSecrets ? yield* sha256Hex(secret ?? "") : undefined;
    const expected = secret === undefined ? user?.passwordSha256?.toLowerCase() : secretDigest;
    return digestsEqual(digest, expected ?? NO_DIGEST);
  });

  const matchesPbkdf2 = Effect.fnUntraced(function* (
    password: string,
    digest: string,
    hash: PasswordHash,
  ) {
    // The hash is part of the key, so a changed password is not covered by an earlier success.
    const key = `${digest} ${hash.salt.join()} ${hash.hash.join()}`;
    const now = yield* Clock.currentTimeMillis;
    if ((validUntil.get(key) ?? 0) > now) return true;
    const matches = yield* Effect.promise(() => matchesHash(password, hash));
    if (matches) validUntil.set(key, now + REMEMBER_MILLIS);
    return matches;
  });

  const check: Passwords["check"] = Effect.fnUntraced(
    function* (credentials, _attempt, knownDigest) {
      const { username, password } = credentials;
      const digest = knownDigest ?? (yield* sha256Hex(password));
      const listed = byName.get(username);
      for (const user of listed ?? [undefined]) {
        const record = (yield* matchesSha256(digest, user)) && user && recordOf(user);
        if (record) return { record };
      }

      const hashes = (listed ?? []).flatMap((user) => parseRecord(user.passwordHash ?? "") ?? []);
      const fromKv = usersKv === undefined ? undefined : yield* readKvUser(env, usersKv, username);
      mostIterations = Math.max(mostIterations, fromKv?.iterations ?? 0);
      // KV cannot give a password to a user of the config, even while that user's secret is unset.
      if (fromKv && !listed) hashes.push(fromKv);
      for (const hash of hashes) {
        if (yield* matchesPbkdf2(password, digest, hash)) return { record: hash.record };
      }

      // Hash for as long as the slowest user takes. Until a KV record is seen, assume the default cost.
      const cost = mostIterations || (usersKv === undefined ? 0 : limits.pbkdf2Iterations);
      const iterations = cost - hashes.reduce((sum, hash) => sum + hash.iterations, 0);
      if (iterations > 0) {
        const decoy = { iterations, salt: new Uint8Array(16), hash: new Uint8Array(32) };
        yield* Effect.promise(() => matchesHash(password, decoy));
      }
      return "unauthenticated";
    },
  );

  return {
    check,
    checkAgain: check,
    recordsOf(username) {
      const listed = byName.get(username);
      if (listed || usersKv === undefined)
        return Effect.succeed((listed ?? []).flatMap((user) => recordOf(user) ?? []));
      return Effect.map(readKvUser(env, usersKv, username), (hash) => (hash ? [hash.record] : []));
    },
  };
}

const readKvUser = Effect.fnUntraced(function* (env: unknown, binding: string, username: string) {
  // KV throws on such keys, which would turn a wrong name into an outage.
  if (!isAddressable(username) || !fitsBytes(username, limits.kvKeyBytes)) return undefined;
  const kv = fromEnv(env, binding) as KvBinding;
  // Failures name the binding and not the user: people type passwords into that field.
  const read = callBinding("kv.get", binding, classifyKvError, () => kv.get(username));
  const record = yield* withRetryAndTimeout(read, "kv.get", binding);
  if (record === undefined) return undefined;
  const hash = parseRecord(record.trim());
  if (hash === undefined) {
    yield* logWarning("A user is shut out", {
      operation: "verify",
      key: username,
      cause: `the record in "${binding}" is no PBKDF2 hash of at most ${limits.pbkdf2Iterations} iterations`,
    });
  }
  return hash;
});
