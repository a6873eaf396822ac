import type { AuthKeys, AuthRule } from "./topics/auth.ts";
import type { CorsKeys } from "./topics/cors.ts";
import type { EdgeCacheKeys } from "./topics/edge-cache.ts";
import type { ErrorKeys } from "./topics/errors.ts";
import type { FileKeys } from "./topics/files.ts";
import type { HeaderKeys } from "./topics/headers.ts";
import type { ImmutableKeys } from "./topics/immutable.ts";
import type { ListingKeys } from "./topics/listings.ts";
import type { LocationKeys } from "./topics/location.ts";
import type { PageKeys } from "./topics/pages.ts";
import type { PublishKeys } from "./topics/publish.ts";
import type { ReleaseKeys } from "./topics/releases.ts";
import type { RouteKeys } from "./topics/routes.ts";
import type { SiteFileKeys } from "./topics/site-files.ts";
import type { OnResponseKey, StatsKeys } from "./topics/stats.ts";
import type { VisibilityKeys } from "./topics/visibility.ts";

/**
 * The server's config. Every key is optional: with none, the binding `BUCKET` is served with index
 * files and listings. `Env` is the type of the Worker's bindings.
 */
export interface R2ServeConfig<Env = unknown>
  extends
    AuthKeys<Env>,
    CorsKeys,
    EdgeCacheKeys,
    ErrorKeys,
    FileKeys,
    HeaderKeys,
    ImmutableKeys,
    ListingKeys,
    LocationKeys<Env>,
    PageKeys,
    PublishKeys,
    ReleaseKeys,
    RouteKeys,
    SiteFileKeys,
    StatsKeys<Env>,
    VisibilityKeys {
  /** Points an editor to the JSON Schema. The server ignores it. */
  $schema?: string;
}

type DeepReadonly<T> = T extends RegExp | ArrayBuffer | ((...args: never) => unknown)
  ? T
  : { readonly [Key in keyof T]: unknown extends T[Key] ? T[Key] : DeepReadonly<T[Key]> };

/** A config that is written with `as const` has read-only lists. */
interface ConstConfig<Env>
  extends
    LocationKeys<Env>,
    OnResponseKey<Env>,
    DeepReadonly<Omit<R2ServeConfig, keyof LocationKeys<unknown> | "auth" | "onResponse">> {
  readonly auth?: ReadonlyArray<
    Omit<AuthRule<Env>, "users" | "access"> & DeepReadonly<Pick<AuthRule, "users" | "access">>
  >;
}

/** A config as the server takes it. */
export type ConfigInput<Env = unknown> = R2ServeConfig<Env> | ConstConfig<Env>;
