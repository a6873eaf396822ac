// The layers that a user gives in place of the built-in ones.
import * as Effect from "effect/Effect";
import type * as Layer from "effect/Layer";
import type { AuthVerifier } from "../../services/auth-verifier.ts";
import type { Bucket } from "../../services/bucket.ts";
import type { Files, FilesWrapper } from "../../services/files.ts";
import type { ListingCache } from "../../services/listing-cache.ts";
import type { Renderer } from "../../services/renderer.ts";
import type { ResponseObserver } from "../../services/response-observer.ts";
import { Router } from "../../services/router.ts";
import type { Settings } from "../../services/settings.ts";
import { ConfigError } from "../../support/errors.ts";

/** A layer, or a function that makes one from the Worker's `env`. */
export type LayerOverride<Env, Service, E, Needs> =
  | Layer.Layer<Service, E, Needs>
  | ((env: Env) => Layer.Layer<Service, E, Needs>);

export const layerFor = <Env, Service, E, Needs>(
  override: LayerOverride<Env, Service, E, Needs>,
  env: Env,
): Layer.Layer<Service, E, Needs> => (typeof override === "function" ? override(env) : override);

/** What the site gives to every override but `bucket`, which gets only `Settings`. */
export type FromSite = Settings | Bucket | Files;

/** Layers to use in place of the built-in ones. `R` is what they need besides the site's services. */
export interface R2ServeLayers<Env = unknown, E = unknown, R = never> {
  /**
   * The store. With releases, it holds hashes and no paths: to change what a path has, use `files`.
   * A layer that the program has built already is shared, but other overrides are built for each site.
   */
  readonly bucket?: LayerOverride<Env, Bucket, E, Settings | R>;
  readonly listingCache?: LayerOverride<Env, ListingCache, E, FromSite | R>;
  readonly router?: LayerOverride<Env, Router, E, FromSite | R>;
  readonly authVerifier?: LayerOverride<Env, AuthVerifier, E, FromSite | R>;
  readonly renderer?: LayerOverride<Env, Renderer, E, FromSite | R>;
  /** Hears of every answer, beside the config's `onResponse` and `stats`. */
  readonly observer?: LayerOverride<Env, ResponseObserver, E, FromSite | R>;
  /** Wraps the site's files by path, with or without releases. */
  readonly files?: FilesWrapper;
}

/** The server copies a service with a spread, which would lose the methods of a class. */
const classProblem = (service: object): Array<string> =>
  [Object.prototype, null].includes(Object.getPrototypeOf(service))
    ? []
    : ["its service is an instance of a class; make it a plain object"];

/** A wrapper that spreads a Router compiles with any further member, whose rule would be lost. */
function unknownMembers(router: object): Array<string> {
  const known = Object.keys(Router.make({ version: "" }));
  return Object.keys(router)
    .filter((name) => !known.includes(name))
    .map((name) => `its "${name}" would never be asked; a Router has ${known.join(", ")}`);
}

/** Refuses a service of which the server would silently use only a part. */
export const checkService = (
  place: keyof R2ServeLayers,
  service: object,
): Effect.Effect<void, ConfigError> => {
  const messages = [
    ...classProblem(service),
    ...(place === "router" ? unknownMembers(service) : []),
  ];
  return messages.length === 0
    ? Effect.void
    : Effect.fail(new ConfigError({ problems: messages.map((message) => ({ place, message })) }));
};
