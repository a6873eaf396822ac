import * as Schema from "effect/Schema";
import { limits } from "../limits.ts";
import { parsePasswordHash } from "../credentials/password-hash.ts";
import { isAddressable } from "../http/path.ts";
import { fitsBytes } from "../../support/text.ts";
import { checkDestination, checkParameters, checkSource } from "./rule-checks.ts";

/** Terraform writes `null` for a key that is not set. */
const unsetOr = <S extends Schema.Top>(schema: S): Schema.optionalKey<Schema.NullishOr<S>> =>
  Schema.optionalKey(Schema.NullishOr(schema));

const textThat = (check: (text: string) => string | undefined): Schema.String =>
  Schema.String.check(Schema.makeFilter(check));

const textLike = (shape: RegExp, message: string): Schema.String =>
  Schema.String.check(Schema.isPattern(shape, { message }));

function wholeNumber(minimum: number, maximum: number): Schema.Number {
  const message = `must be a whole number from ${minimum} to ${maximum}`;
  return Schema.Number.check(
    Schema.isInt({ message }),
    Schema.isBetween({ minimum, maximum }, { message }),
  );
}

const Callable = Schema.declare(
  (input): input is (input: never) => unknown => typeof input === "function",
  { expected: "a function" },
);

const YEAR_SECONDS = 365 * 24 * 3600;
const PREFIX_BYTES = 256;

export const trimSlashes = (text: string): string => text.replace(/^\/+|(?<!\/)\/+$/g, "");

const isRelativePath = (text: string): boolean => text.split("/").every(isAddressable);

const folder = (example: string, mayBeEmpty: boolean): Schema.String =>
  textThat((text) => {
    const trimmed = trimSlashes(text);
    if (trimmed === "")
      return mayBeEmpty ? undefined : `is empty; name a folder, as in "${example}"`;
    return isRelativePath(trimmed)
      ? undefined
      : `holds an empty, "." or ".." segment; write it as in "${example}"`;
  });

const file = (example: string): Schema.String =>
  textThat((text) =>
    isRelativePath(text.replace(/^\//, "")) ? undefined : `must name a file, as in "${example}"`,
  );

const Source = Schema.Union([
  textThat(checkSource),
  Schema.instanceOf(RegExp, { expected: "a RegExp" }),
]);

const BindingName = textLike(/^\S+$/, 'must be the name of a binding or secret, as in "MY_NAME"');

function checkHeaderName(name: string): string | undefined {
  if (!/^[\w!#$%&'*+.^`|~-]+$/.test(name)) {
    return `${JSON.stringify(name)} is no header name; write it as in "cache-control"`;
  }
  return /^(?:content-length|content-range|transfer-encoding)$/i.test(name)
    ? `"${name}" follows from the body; remove it`
    : undefined;
}

const HeaderValue = textLike(
  /^[^\x00-\x08\x0a-\x1f\x7f]*$/,
  "holds a line break or control character; remove it",
);

const HeaderRule = Schema.Struct({
  source: Source,
  headers: Schema.Array(Schema.Struct({ key: textThat(checkHeaderName), value: HeaderValue })),
});

const parametersAgree = Schema.makeFilter(
  (rule: { readonly source: string | RegExp; readonly destination: string }) => {
    const issue = checkParameters(rule.source, rule.destination);
    return issue === undefined || { path: ["destination"], issue };
  },
);

const RedirectRule = Schema.Struct({
  source: Source,
  destination: textThat((text) => checkDestination(text, "redirect")),
  permanent: unsetOr(Schema.Boolean),
  statusCode: unsetOr(Schema.Literals([301, 302, 303, 307, 308])),
}).check(parametersAgree);

const RewriteRules = Schema.Array(
  Schema.Struct({
    source: Source,
    destination: textThat((text) => checkDestination(text, "rewrite")),
  }).check(parametersAgree),
);

const countSet = (...values: Array<unknown>): number => values.filter((v) => v != null).length;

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
  source: Source,
  realm: unsetOr(Schema.String),
  cache: unsetOr(Schema.Literals(["no-store", "allow"])),
  verify: unsetOr(Callable),
  users: unsetOr(Schema.Array(User)),
  usersKv: unsetOr(BindingName),
  rateLimit: unsetOr(BindingName),
  signingKeyEnv: unsetOr(BindingName),
}).check(
  Schema.makeFilter(({ verify, users, usersKv, signingKeyEnv }) => {
    if (countSet(verify, users, usersKv, signingKeyEnv) === 0) {
      return 'lets nobody in; add "users", "usersKv", "signingKeyEnv" or "verify"';
    }
    return !(verify && (users || usersKv)) || 'has both "verify" and users; keep one of them';
  }),
);

const keysThat = (check: (key: string) => string | undefined) =>
  Schema.makeFilter((record: object) =>
    Object.keys(record).flatMap((key) => {
      const issue = check(key);
      return issue === undefined ? [] : [{ path: [key], issue }];
    }),
  );

const ErrorPage = Schema.Struct({
  body: unsetOr(
    Schema.Union([Schema.String, Schema.instanceOf(ArrayBuffer, { expected: "an ArrayBuffer" })]),
  ),
  key: unsetOr(file("404.html")),
  contentType: unsetOr(HeaderValue),
  headers: unsetOr(Schema.Record(Schema.String, HeaderValue).check(keysThat(checkHeaderName))),
}).check(
  Schema.makeFilter(
    (page) => countSet(page.body, page.key) === 1 || 'needs exactly one of "body" and "key"',
  ),
);

const Listings = Schema.Struct({
  style: unsetOr(Schema.Literals(["modern", "plain"])),
  pageSize: unsetOr(wholeNumber(1, limits.pageSize)),
  maxAge: unsetOr(wholeNumber(0, 10 * YEAR_SECONDS)),
  kv: unsetOr(BindingName),
  reconcileBudget: unsetOr(wholeNumber(20, 1_000_000)),
});

const Origin = textLike(
  /^[a-z][a-z\d+.-]*:\/\/[^\sA-Z/?#*]+$/,
  'must be a lower-case origin with no path or wildcard, as in "https://app.example.com"',
);

const Cors = Schema.Struct({
  origins: Schema.Union([Schema.Literal("*"), Schema.Array(Origin)]),
  credentials: unsetOr(Schema.Boolean),
  maxAge: unsetOr(wholeNumber(0, YEAR_SECONDS)),
}).check(
  Schema.makeFilter(
    (cors) =>
      !(cors.origins === "*" && cors.credentials) ||
      'browsers refuse "*" together with credentials; list the origins',
  ),
);

/** Validates library and standalone mode alike, after the config's functions have run. */
export const ConfigSchema = Schema.Struct({
  $schema: unsetOr(Schema.String),
  bucket: unsetOr(Schema.Union([BindingName, Callable])),
  internalPrefix: unsetOr(
    folder(".__autoindex__/", false).check(
      Schema.makeFilter(
        (text) => fitsBytes(text, PREFIX_BYTES) || `is over ${PREFIX_BYTES} bytes; shorten it`,
      ),
    ),
  ),
  indexes: unsetOr(
    Schema.Array(file("index.html")).check(
      Schema.isMaxLength(limits.indexes, { message: `may name at most ${limits.indexes} files` }),
    ),
  ),
  hidden: unsetOr(Schema.Array(Source)),
  denied: unsetOr(Schema.Array(Source)),
  headers: unsetOr(Schema.Array(HeaderRule)),
  redirects: unsetOr(Schema.Array(RedirectRule)),
  rewrites: unsetOr(
    Schema.Union([
      RewriteRules,
      Schema.Struct({
        beforeFiles: unsetOr(RewriteRules),
        afterFiles: unsetOr(RewriteRules),
        fallback: unsetOr(RewriteRules),
      }),
    ]),
  ),
  auth: unsetOr(Schema.Array(AuthRule)),
  errors: unsetOr(
    Schema.Record(Schema.String, Schema.NullishOr(ErrorPage)).check(
      keysThat((key) =>
        /^[45]\d\d$/.test(key) ? undefined : "is no error status; use 400 to 599",
      ),
    ),
  ),
  listings: unsetOr(Schema.Union([Schema.Literal(false), Listings])),
  root: unsetOr(folder("site/", true)),
  basePath: unsetOr(folder("/files", true)),
  cleanUrls: unsetOr(Schema.Boolean),
  spa: unsetOr(file("/index.html")),
  precompressed: unsetOr(Schema.Array(Schema.Literals(["br", "gzip"]))),
  cors: unsetOr(Cors),
  edgeCache: unsetOr(
    Schema.Array(Schema.Struct({ source: Source, ttl: wholeNumber(1, YEAR_SECONDS) })),
  ),
});

export type ValidConfig = typeof ConfigSchema.Type;
