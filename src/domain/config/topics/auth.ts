import * as Schema from "effect/Schema";
import { parsePasswordHash } from "../../credentials/password-hash.ts";
import { limits } from "../../limits.ts";
import { compileGuardPattern } from "../../rules/guard-pattern.ts";
import { type HostRule, parseHost } from "../../rules/host.ts";
import { compilePattern } from "../../rules/pattern.ts";
import {
  BindingName,
  Callable,
  countSet,
  type PatternRule,
  type RouteSource,
  Source,
  textLike,
  textThat,
  unsetOr,
  type Valid,
} from "../fields.ts";
import { Host, type HostKey } from "../host-field.ts";

/** A user has exactly one of `passwordSha256`, `passwordEnv` and `passwordHash`. */
export interface AuthUser {
  /** The name to sign in with. Letter case counts. */
  username: string;
  /** The SHA-256 of the password, in hex. */
  passwordSha256?: string;
  /** The name of the Worker secret that holds the password. */
  passwordEnv?: string;
  /** A PBKDF2 hash, as `effect-r2-serve hash-password` prints it. */
  passwordHash?: string;
}

export interface VerifyInput<Env> {
  username: string;
  password: string;
  request: Request;
  env: Env;
}

export interface AuthRule<Env = unknown> extends HostKey {
  /** The paths to protect. `/staff{/*path}` covers a folder and all that is in it. */
  source: RouteSource;
  /** Let everyone in. Put the rule above the one that protects the folder around it. */
  public?: boolean;
  /** The name in the password prompt. Default: "restricted". */
  realm?: string;
  /** "allow" lets caches keep protected responses. Default: "no-store". */
  cache?: "no-store" | "allow";
  /** Your own check, in place of `users` and `usersKv`. Only `true` lets the visitor in. */
  verify?: (input: VerifyInput<Env>) => boolean | Promise<boolean>;
  /** Who may sign in. */
  users?: AuthUser[];
  /** The name of a KV binding from user name to PBKDF2 hash. */
  usersKv?: string;
  /** The name of a rate-limiting binding that limits guesses from one address. */
  rateLimit?: string;
  /** The name of the Worker secret that signs expiring links. */
  signingKeyEnv?: string;
}

export interface AuthKeys<Env> {
  /** Paths that need a password or a signed link. The first matching rule applies. */
  auth?: AuthRule<Env>[];
}

export interface GuardUser {
  readonly username: string;
  readonly passwordSha256?: string | null;
  readonly passwordEnv?: string | null;
  readonly passwordHash?: string | null;
}

/** An `auth` rule, with its defaults filled in. */
export interface Guard {
  /** As written in the config. */
  readonly source: string | RegExp;
  readonly realm: string;
  readonly cache: "no-store" | "allow";
  readonly verify?: (input: VerifyInput<unknown>) => unknown;
  readonly users?: ReadonlyArray<GuardUser>;
  readonly usersKv?: string;
  readonly rateLimit?: string;
  readonly signingKeyEnv?: string;
  /** Nobody is let in: the answer is 403, and no AuthVerifier is asked. */
  readonly isClosed?: boolean;
}

export interface GuardRule extends PatternRule, HostRule, Guard {
  readonly isPublic: boolean;
}

const User = Schema.Struct({
  username: textLike(/^[^:]*$/, "holds a colon, which Basic Auth cannot carry; remove it"),
  passwordSha256: unsetOr(
    textLike(/^[\dA-Fa-f]{64}$/, "must be 64 hex digits: the password's SHA-256, not the password"),
  ),
  passwordEnv: unsetOr(BindingName),
  passwordHash: unsetOr(
    textThat((text) =>
      parsePasswordHash(text)
        ? undefined
        : `must be "$pbkdf2-sha256$i=<iterations>$<salt>$<hash>", with at most ` +
          `${limits.pbkdf2Iterations} iterations; make one with "effect-r2-serve hash-password"`,
    ),
  ),
}).check(
  Schema.makeFilter(
    (user) =>
      countSet(user.passwordSha256, user.passwordEnv, user.passwordHash) === 1 ||
      'needs exactly one of "passwordSha256", "passwordEnv" and "passwordHash"',
  ),
);

const AuthRule = Schema.Struct({
  host: Host,
  source: Source,
  public: unsetOr(Schema.Boolean),
  realm: unsetOr(Schema.String),
  cache: unsetOr(Schema.Literals(["no-store", "allow"])),
  verify: unsetOr(Callable),
  users: unsetOr(Schema.Array(User)),
  usersKv: unsetOr(BindingName),
  rateLimit: unsetOr(BindingName),
  signingKeyEnv: unsetOr(BindingName),
}).check(
  Schema.makeFilter(({ public: isPublic, verify, users, usersKv, signingKeyEnv, ...rest }) => {
    if (isPublic) {
      const { realm, cache, rateLimit } = rest;
      return (
        countSet(verify, users, usersKv, signingKeyEnv, realm, cache, rateLimit) === 0 ||
        'is public, so its keys for signing in would do nothing; remove them, or "public"'
      );
    }
    if (countSet(verify, users, usersKv, signingKeyEnv) === 0) {
      return 'lets nobody in; add "users", "usersKv", "signingKeyEnv" or "verify"';
    }
    return !(verify && (users || usersKv)) || 'has both "verify" and users; keep one of them';
  }),
);

export const authFields = { auth: unsetOr(Schema.Array(AuthRule)) };

export const toGuardRules = (config: Valid<typeof authFields>): Array<GuardRule> =>
  (config.auth ?? []).map((rule) => ({
    host: parseHost(rule.host),
    // In doubt a path stays closed: a rule that opens paths keeps path-to-regexp's narrower match.
    pattern: rule.public ? compilePattern(rule.source) : compileGuardPattern(rule.source),
    source: rule.source,
    isPublic: rule.public ?? false,
    realm: rule.realm ?? "restricted",
    cache: rule.cache ?? "no-store",
    verify: (rule.verify ?? undefined) as Guard["verify"],
    users: rule.users ?? undefined,
    usersKv: rule.usersKv ?? undefined,
    rateLimit: rule.rateLimit ?? undefined,
    signingKeyEnv: rule.signingKeyEnv ?? undefined,
  }));
