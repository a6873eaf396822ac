import type { R2Binding } from "../storage/bindings.ts";

/**
 * A path-to-regexp pattern such as `/docs{/*path}`, matched in any letter case against the decoded
 * path. In library mode also a RegExp, whose named groups are its parameters.
 */
export type RouteSource = string | RegExp;

/** A value, or a function that returns it and runs once per isolate. */
export type Lazy<Value> = Value | (() => Value | Promise<Value>);

export interface Header {
  /** The header's name. */
  key: string;
  /** Its value. `:name` is replaced if the source has that parameter. */
  value: string;
}

export interface HeaderRule {
  /** The requested paths whose responses get the headers. */
  source: RouteSource;
  /** The headers to set. */
  headers: Header[];
}

export interface RedirectRule {
  /** The requested paths to redirect. */
  source: RouteSource;
  /** A path or an absolute URL. `:name` and `*name` carry the source's parameters. */
  destination: string;
  /** Answer 308 instead of 307. */
  permanent?: boolean;
  /** The status to answer. It wins over `permanent`. */
  statusCode?: 301 | 302 | 303 | 307 | 308;
}

export interface RewriteRule {
  /** The paths to serve from elsewhere. */
  source: RouteSource;
  /** The path to serve. `:name` and `*name` carry the source's parameters. */
  destination: string;
}

export interface RewritePhases {
  /** Applied before the bucket is asked. */
  beforeFiles?: RewriteRule[];
  /** Tried when the bucket has nothing at the path. */
  afterFiles?: RewriteRule[];
  /** Tried when `afterFiles` found nothing either. */
  fallback?: RewriteRule[];
}

/** A bare array means `beforeFiles`. */
export type RewriteConfig = RewriteRule[] | RewritePhases;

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

export interface AuthRule<Env = unknown> {
  /** The paths to protect. `/staff{/*path}` covers a folder and all that is in it. */
  source: RouteSource;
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

/** A page has either `body` or `key`. */
export interface ErrorPage {
  /** The page itself. */
  body?: string | ArrayBuffer;
  /** An object below `root` that holds the page. */
  key?: string;
  /** Default: plain text for `body`, the object's own type for `key`. */
  contentType?: string;
  /** More headers, by name. */
  headers?: Record<string, string>;
}

export interface ListingsConfig {
  /** "plain" is nginx's autoindex layout. Default: "modern". */
  style?: "modern" | "plain";
  /** Entries on one page. Default: 10000. */
  pageSize?: number;
  /** Seconds after which a cached listing is rebuilt even without an event. Default: 3600. */
  maxAge?: number;
  /** The name of a KV binding to cache in, instead of the bucket. */
  kv?: string;
  /** The most storage calls that one cron run makes. Default: 40. */
  reconcileBudget?: number;
}

export interface CorsConfig {
  /** "*", or origins such as "https://app.example.com". */
  origins: "*" | string[];
  /** Let pages send credentials. Needs a list of origins. */
  credentials?: boolean;
  /** Seconds for which a browser may remember a preflight. */
  maxAge?: number;
}

export interface EdgeCacheRule {
  /** The paths to keep in the data centre's cache. Protected paths are never kept. */
  source: RouteSource;
  /** Seconds to keep them, which is also how stale they can be. */
  ttl: number;
}

export interface R2ServeConfig<Env = unknown> {
  /** Points an editor to the JSON Schema. The server ignores it. */
  $schema?: string;
  /** The R2 binding's name, or in library mode a function that picks it. Default: "BUCKET". */
  bucket?: (unknown extends Env ? string : keyof Env) | ((env: Env) => R2Binding);
  /** The folder of the bucket that holds cached listings. Default: ".__autoindex__/". */
  internalPrefix?: string;
  /** File names that stand for their directory, in order. Default: index.html, index.htm. */
  indexes?: string[];
  /** Paths that are left out of listings, but still served. */
  hidden?: RouteSource[];
  /** Paths that are left out of listings and answered 404. */
  denied?: RouteSource[];
  /** Response headers. Every matching rule applies, and the later value wins. */
  headers?: Lazy<HeaderRule[]>;
  /** Redirects. The first matching rule applies. */
  redirects?: Lazy<RedirectRule[]>;
  /** Paths served from another path. The first matching rule of a phase applies. */
  rewrites?: Lazy<RewriteConfig>;
  /** Paths that need a password or a signed link. The first matching rule applies. */
  auth?: AuthRule<Env>[];
  /** Error pages, by status. */
  errors?: Partial<Record<number, ErrorPage>>;
  /** Directory listings, or false for none. */
  listings?: false | ListingsConfig;
  /** Serve this key prefix alone, such as "site/". */
  root?: string;
  /** Serve under this URL path, such as "/files". Rules are written without it. */
  basePath?: string;
  /** Serve about.html for /about. */
  cleanUrls?: boolean;
  /** The page that a browser gets in place of a 404, such as "/index.html". */
  spa?: string;
  /** Serve x.br or x.gz for x to clients that accept it. The order breaks ties. */
  precompressed?: Array<"br" | "gzip">;
  /** Let pages on other origins read the files. */
  cors?: CorsConfig;
  /** Keep objects, listings and misses in the Cache API. The first matching rule applies. */
  edgeCache?: EdgeCacheRule[];
}
