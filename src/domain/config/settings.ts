import type { R2Binding } from "../storage/bindings.ts";
import type { CorsSettings } from "../http/cors.ts";
import { type Destination, parseDestination } from "../rules/destination.ts";
import { compileHeader, type HeaderMap, type HeaderPair } from "../http/header-text.ts";
import type { Encoding } from "../http/negotiation.ts";
import { compilePattern, type Params, type Pattern } from "../rules/pattern.ts";
import { nfc } from "../../support/text.ts";
import { trimSlashes, type ValidConfig } from "./schema.ts";
import type { VerifyInput } from "./types.ts";

export type RewritePhase = "beforeFiles" | "afterFiles" | "fallback";

export interface PatternRule {
  readonly pattern: Pattern;
}

export interface DestinationRule extends PatternRule {
  readonly destination: Destination;
}

export interface HeadersRule extends PatternRule {
  readonly headers: ReadonlyArray<HeaderPair | ((params: Params) => HeaderPair)>;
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
}

export interface ErrorPageSettings {
  readonly body: string | ArrayBuffer | undefined;
  /** The site path of a page in the bucket. */
  readonly path: string | undefined;
  readonly headers: Readonly<HeaderMap>;
}

export interface ListingSettings {
  readonly style: "modern" | "plain";
  readonly pageSize: number;
  readonly maxAge: number;
  readonly kv: string | undefined;
  readonly reconcileBudget: number;
}

/** The config's rules, compiled. Programs see them only through the Router. */
export interface Rules {
  readonly hidden: ReadonlyArray<PatternRule>;
  readonly denied: ReadonlyArray<PatternRule>;
  readonly auth: ReadonlyArray<PatternRule & Guard>;
  readonly headers: ReadonlyArray<HeadersRule>;
  readonly redirects: ReadonlyArray<DestinationRule & { readonly status: number }>;
  readonly rewrites: Readonly<Record<RewritePhase, ReadonlyArray<DestinationRule>>>;
  readonly edgeCache: ReadonlyArray<PatternRule & { readonly ttl: number }>;
}

/** A valid config, with its defaults filled in. Paths and prefixes are in NFC. */
export interface SiteSettings {
  /** Changes whenever the config does. */
  readonly fingerprint: string;
  /** Ends in a slash. */
  readonly internalPrefix: string;
  /** Empty, or ends in a slash. */
  readonly root: string;
  /** Empty, or starts with a slash and ends without one. */
  readonly basePath: string;
  readonly indexes: ReadonlyArray<string>;
  readonly listings: ListingSettings | undefined;
  readonly cleanUrls: boolean;
  readonly spa: string | undefined;
  readonly precompressed: ReadonlyArray<Encoding>;
  readonly cors: CorsSettings | undefined;
  /** @internal */
  readonly bucket: string | ((env: unknown) => R2Binding);
  /** @internal */
  readonly errors: ReadonlyMap<number, ErrorPageSettings>;
  /** @internal Set on every response. */
  readonly fixedHeaders: Readonly<HeaderMap>;
  /** @internal */
  readonly rules: Rules;
}

export function toSettings(
  config: ValidConfig,
  fingerprint: string,
  defaultHeaders: HeaderMap,
): SiteSettings {
  const root = nfc(trimSlashes(config.root ?? ""));
  const basePath = nfc(trimSlashes(config.basePath ?? ""));
  const { listings, cors } = config;
  return {
    fingerprint,
    internalPrefix: `${nfc(trimSlashes(config.internalPrefix ?? ".__autoindex__"))}/`,
    root: root && `${root}/`,
    basePath: basePath && `/${basePath}`,
    indexes: config.indexes?.map(trimSlashes) ?? ["index.html", "index.htm"],
    listings:
      listings === false
        ? undefined
        : {
            style: listings?.style ?? "modern",
            pageSize: listings?.pageSize ?? 10_000,
            maxAge: listings?.maxAge ?? 3600,
            kv: listings?.kv ?? undefined,
            reconcileBudget: listings?.reconcileBudget ?? 40,
          },
    cleanUrls: config.cleanUrls ?? false,
    spa: toSitePath(config.spa),
    precompressed: [...new Set(config.precompressed)],
    cors: cors
      ? {
          origins: cors.origins,
          credentials: cors.credentials ?? false,
          maxAge: cors.maxAge ?? undefined,
        }
      : undefined,
    bucket: (config.bucket ?? "BUCKET") as SiteSettings["bucket"],
    errors: toErrorPages(config.errors ?? {}),
    fixedHeaders: config.headers ? {} : defaultHeaders,
    rules: toRules(config),
  };
}

const toSitePath = (name: string | null | undefined): string | undefined =>
  name ? `/${trimSlashes(name)}` : undefined;

function toErrorPages(pages: NonNullable<ValidConfig["errors"]>): Map<number, ErrorPageSettings> {
  const byStatus = new Map<number, ErrorPageSettings>();
  for (const [status, page] of Object.entries(pages)) {
    if (!page) continue;
    const headers: HeaderMap = {};
    for (const [name, value] of Object.entries(page.headers ?? {}))
      headers[name.toLowerCase()] = value;
    if (page.contentType) headers["content-type"] = page.contentType;
    byStatus.set(Number(status), {
      body: page.body ?? undefined,
      path: toSitePath(page.key),
      headers,
    });
  }
  return byStatus;
}

const toPatternRule = (source: string | RegExp): PatternRule => ({
  pattern: compilePattern(source),
});

const toDestinationRule = (rule: {
  readonly source: string | RegExp;
  readonly destination: string;
}): DestinationRule => ({
  pattern: compilePattern(rule.source),
  destination: parseDestination(rule.destination),
});

function toRules(config: ValidConfig): Rules {
  const rewrites = config.rewrites ?? [];
  const phases = "length" in rewrites ? { beforeFiles: rewrites } : rewrites;
  return {
    hidden: config.hidden?.map(toPatternRule) ?? [],
    denied: config.denied?.map(toPatternRule) ?? [],
    auth: (config.auth ?? []).map((rule) => ({
      pattern: compilePattern(rule.source),
      source: rule.source,
      realm: rule.realm ?? "restricted",
      cache: rule.cache ?? "no-store",
      verify: (rule.verify ?? undefined) as Guard["verify"],
      users: rule.users ?? undefined,
      usersKv: rule.usersKv ?? undefined,
      rateLimit: rule.rateLimit ?? undefined,
      signingKeyEnv: rule.signingKeyEnv ?? undefined,
    })),
    headers: (config.headers ?? []).map(({ source, headers }) => {
      const pattern = compilePattern(source);
      return {
        pattern,
        headers: headers.map(({ key, value }) => compileHeader(key, value, pattern.names)),
      };
    }),
    redirects: (config.redirects ?? []).map((rule) => ({
      ...toDestinationRule(rule),
      status: rule.statusCode ?? (rule.permanent ? 308 : 307),
    })),
    rewrites: {
      beforeFiles: phases.beforeFiles?.map(toDestinationRule) ?? [],
      afterFiles: phases.afterFiles?.map(toDestinationRule) ?? [],
      fallback: phases.fallback?.map(toDestinationRule) ?? [],
    },
    edgeCache: (config.edgeCache ?? []).map(({ source, ttl }) => ({
      ...toPatternRule(source),
      ttl,
    })),
  };
}
