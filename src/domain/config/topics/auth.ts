import * as Schema from "effect/Schema";
import { allowEntry } from "../../credentials/access-identity.ts";
import { parsePasswordHash } from "../../credentials/password-hash.ts";
import { limits } from "../../limits.ts";
import { compileGuardPattern, type SourceContext } from "../../rules/guard-pattern.ts";
import { type HostRule, isForHost, matchHost, parseHost, withHost } from "../../rules/host.ts";
import { compileExactCasePattern, type Params } from "../../rules/pattern.ts";
import {
  BindingName,
  Callable,
  countSet,
  type LazyFields,
  type PatternRule,
  type RouteSource,
  Source,
  textLike,
  textThat,
  unsetOr,
  type Valid,
  wholeNumber,
  YEAR_SECONDS,
} from "../fields.ts";
import { Host, type HostKey } from "../host-field.ts";
import {
  allowUsersSchema,
  checkHome,
  checkVisitorKeys,
  revokedLinksSchema,
} from "./auth-visitors.ts";
import { checkGuardSource } from "../rule-checks.ts";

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

export interface AuthorizeInput<Env> {
  request: Request;
  env: Env;
  /** The path as rules see it: decoded, in NFC, and without `basePath`. */
  path: string;
}

export interface AccessRule {
  /** The name before ".cloudflareaccess.com". */
  team: string;
  /** The Access application's audience (AUD) tag, or a list of several applications' tags. */
  aud: string | string[];
  /** Who may come in: "ann@example.com", "@example.com", "group:Staff" or "service:<client ID>". Default: all whom Access lets in. */
  allow?: string[];
}

/** Any one of a rule's ways to sign in lets a visitor in. */
export interface AuthRule<Env = unknown> extends HostKey {
  /** The paths to protect. `/staff` covers that file or folder, and all that is in it. */
  source: RouteSource;
  /** Let everyone in. Put the rule above the one that protects the folder around it. */
  public?: boolean;
  /** The name in the password prompt and on the sign-in page. Default: "restricted". */
  realm?: string;
  /** "allow" lets caches keep protected responses. Default: "no-store". */
  cache?: "no-store" | "allow";
  /** Your own check, in place of `users` and `usersKv`. Only `true` lets the visitor in. */
  verify?: (input: VerifyInput<Env>) => boolean | Promise<boolean>;
  /** Who may sign in. */
  users?: AuthUser[];
  /** The name of a KV binding from user name to PBKDF2 hash. */
  usersKv?: string;
  /** Which of those who have signed in may pass: names, and parameters of `source` or `host` such as ":client". Default: all. */
  allowUsers?: string[];
  /** Where to send a user whom `allowUsers` leaves out, such as "/clients/:user/". Default: a 403. */
  home?: string;
  /** The name of a rate-limiting binding for guesses, or false for no limit. Default: 20 wrong passwords a minute from one address, in each isolate. */
  rateLimit?: string | false;
  /** The name of the Worker secret that signs expiring links. */
  signingKeyEnv?: string;
  /** The names of signed links that open nothing any more. */
  revokedLinks?: string[];
  /** The name of the Worker secret that signs session cookies. With it, browsers get a sign-in page in place of the password prompt. */
  sessionKeyEnv?: string;
  /** Seconds for which a session lasts. Default: 604800, a week. */
  sessionMaxAge?: number;
  /** Let in those who have signed in through Cloudflare Access. */
  access?: AccessRule;
  /** Your own check of each path that a request touches. `true` lets in, a Response is sent, and all else is 403. */
  authorize?: (input: AuthorizeInput<Env>) => AuthorizeResult | Promise<AuthorizeResult>;
  /** Any JSON, for an AuthVerifier layer of your own. The layer gets it as `guard.custom`. */
  custom?: unknown;
}

type AuthorizeResult = boolean | Response | null | undefined;

export interface AuthKeys<Env> {
  /** Paths that only some visitors may read. The first matching rule applies, unless a later one protects a part of it. */
  auth?: AuthRule<Env>[];
}

export interface GuardUser {
  readonly username: string;
  readonly passwordSha256?: string | null;
  readonly passwordEnv?: string | null;
  readonly passwordHash?: string | null;
}

export interface GuardAccess {
  readonly team: string;
  readonly aud: ReadonlyArray<string>;
  readonly allow?: ReadonlyArray<string>;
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
  readonly allowUsers?: ReadonlyArray<string>;
  /** The values of the rule's parameters, for `allowUsers`. Without `url`, only those of `source`. */
  readonly parametersAt?: (path: string, url?: string) => Params;
  readonly home?: string;
  readonly rateLimit?: string | false;
  readonly signingKeyEnv?: string;
  readonly revokedLinks?: ReadonlyArray<string>;
  readonly sessionKeyEnv?: string;
  readonly sessionMaxAge?: number;
  readonly access?: GuardAccess;
  readonly authorize?: (input: AuthorizeInput<unknown>) => unknown;
  readonly custom?: unknown;
  /** Nobody is let in: the answer is 403, and no AuthVerifier is asked. */
  readonly isClosed?: boolean;
  /** Everyone is let in, and no AuthVerifier is asked. */
  readonly isPublic?: boolean;
  /** Whether the rule applies to a request's URL. Without this, it applies under every host. */
  readonly appliesTo?: ((url: string) => boolean) | undefined;
}

export interface GuardRule extends PatternRule, HostRule, Guard {
  readonly isPublic: boolean;
}

export const DEFAULT_REALM = "restricted";

export const hasPasswords = ({ verify, users, usersKv }: Guard): boolean =>
  countSet(verify, users, usersKv) > 0;

/** Whether one visitor may get different verdicts for two paths under this rule. */
export const decidesByPath = (guard: Guard): boolean =>
  guard.verify !== undefined || isOwnCheck(guard);

/** Whether the user's own code decides, by any part of the request. */
export const isOwnCheck = ({ authorize, custom }: Guard): boolean =>
  authorize !== undefined || custom !== undefined;

/** Whether a POST under this rule is a sign-in form. Any other POST is a 405. */
export const acceptsPost = ({ sessionKeyEnv }: Guard): boolean => sessionKeyEnv !== undefined;

/**
 * Whether a shared cache could mistake a response under this rule for a public one. A cache knows
 * what an `Authorization` header means, and keeps a signed link apart by its URL, but that is all.
 */
export const hasCredentialsUnknownToCaches = (guard: Guard): boolean =>
  guard.sessionKeyEnv !== undefined || guard.access !== undefined || isOwnCheck(guard);

const userSchema = () =>
  Schema.Struct({
    username: textLike(/^[^:]*$/, "holds a colon, which Basic Auth cannot carry; remove it"),
    passwordSha256: unsetOr(
      textLike(
        /^[\dA-Fa-f]{64}$/,
        "must be 64 hex digits: the password's SHA-256, not the password",
      ),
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

const audienceSchema = () => textLike(/^\S+$/, "must be the application's audience (AUD) tag");

const accessSchema = () =>
  Schema.Struct({
    team: textLike(
      /^[\dA-Za-z][\dA-Za-z-]{0,62}$/,
      'must be only the name before ".cloudflareaccess.com", as in "acme"',
    ),
    aud: Schema.Union([
      audienceSchema(),
      Schema.Array(audienceSchema()).check(
        Schema.makeFilter((tags) => tags.length > 0 || "is empty"),
      ),
    ]),
    allow: unsetOr(
      Schema.Array(
        textLike(
          allowEntry,
          'must be like "ann@example.com", "@example.com", "group:Staff" or "service:<client ID>"',
        ),
      ).check(
        Schema.makeFilter(
          (entries) =>
            entries.length > 0 || "lets nobody in; remove it to let in all whom Access does",
        ),
      ),
    ),
  });

const authRuleSchema = () =>
  Schema.Struct({
    host: Host,
    source: Source,
    public: unsetOr(Schema.Boolean),
    realm: unsetOr(Schema.String),
    cache: unsetOr(Schema.Literals(["no-store", "allow"])),
    verify: unsetOr(Callable),
    users: unsetOr(Schema.Array(userSchema())),
    usersKv: unsetOr(BindingName),
    allowUsers: unsetOr(allowUsersSchema()),
    home: unsetOr(textThat(checkHome)),
    rateLimit: unsetOr(Schema.Union([BindingName, Schema.Literal(false)])),
    signingKeyEnv: unsetOr(BindingName),
    revokedLinks: unsetOr(revokedLinksSchema()),
    sessionKeyEnv: unsetOr(BindingName),
    sessionMaxAge: unsetOr(wholeNumber(1, YEAR_SECONDS)),
    access: unsetOr(accessSchema()),
    authorize: unsetOr(Callable),
    custom: unsetOr(Schema.Json),
  }).check(
    Schema.makeFilter((rule) => {
      const { verify, users, usersKv, sessionKeyEnv, sessionMaxAge } = rule;
      const passwords = countSet(verify, users, usersKv);
      const ways =
        passwords + countSet(rule.signingKeyEnv, rule.access, rule.authorize, rule.custom);
      if (rule.public) {
        return (
          ways + countSet(rule.realm, rule.cache, rule.rateLimit, sessionKeyEnv, sessionMaxAge) ===
            0 || 'is public, so its keys for signing in would do nothing; remove them, or "public"'
        );
      }
      const issue = checkGuardSource(rule.source);
      if (issue) return { path: ["source"], issue };
      if (sessionKeyEnv && passwords === 0) {
        return 'has a sign-in page but no passwords; add "users", "usersKv" or "verify"';
      }
      if (ways === 0) {
        return 'lets nobody in; add "users", "usersKv", "signingKeyEnv", "access", "verify", "authorize" or "custom"';
      }
      if (sessionMaxAge && !sessionKeyEnv)
        return 'has "sessionMaxAge" but no "sessionKeyEnv"; add it';
      return !(verify && (users || usersKv)) || 'has both "verify" and users; keep one of them';
    }),
    Schema.makeFilter(checkVisitorKeys),
  );

export const authFields = {
  auth: () => unsetOr(Schema.Array(authRuleSchema())),
} satisfies LazyFields;

function hostOf(text: string | null | undefined): Pick<GuardRule, "host" | "appliesTo"> {
  const host = parseHost(text);
  return { host, appliesTo: host && ((url) => isForHost({ host }, url)) };
}

function withParameters(rule: GuardRule): GuardRule {
  const parametersAt = (path: string, url?: string): Params =>
    withHost(rule.pattern.capture(path), url === undefined ? undefined : matchHost(rule, url));
  return rule.allowUsers ? { ...rule, parametersAt } : rule;
}

export const toGuardRules = (
  config: Valid<typeof authFields>,
  context: SourceContext,
): Array<GuardRule> =>
  (config.auth ?? [])
    .map((rule) => ({
      ...hostOf(rule.host),
      // In doubt a path stays closed: a rule that opens paths matches only what it says.
      pattern: rule.public
        ? compileExactCasePattern(rule.source)
        : compileGuardPattern(rule.source, context),
      source: rule.source,
      isPublic: rule.public ?? false,
      realm: rule.realm ?? DEFAULT_REALM,
      cache: rule.cache ?? "no-store",
      verify: (rule.verify ?? undefined) as Guard["verify"],
      users: rule.users ?? undefined,
      usersKv: rule.usersKv ?? undefined,
      allowUsers: rule.allowUsers ?? undefined,
      home: rule.home ?? undefined,
      rateLimit: rule.rateLimit ?? undefined,
      signingKeyEnv: rule.signingKeyEnv ?? undefined,
      revokedLinks: rule.revokedLinks ?? undefined,
      sessionKeyEnv: rule.sessionKeyEnv ?? undefined,
      sessionMaxAge: rule.sessionMaxAge ?? undefined,
      access: rule.access
        ? {
            team: rule.access.team.toLowerCase(),
            aud: [rule.access.aud].flat(),
            allow: rule.access.allow ?? undefined,
          }
        : undefined,
      authorize: (rule.authorize ?? undefined) as Guard["authorize"],
      custom: rule.custom ?? undefined,
    }))
    .map(withParameters);
