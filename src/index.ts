// The Worker
export { createR2ServeWorker, type R2ServeWorkerLayers } from "./handlers/library-worker.ts";
export type { R2ServeWorker } from "./handlers/worker.ts";
export { requestContext } from "./handlers/runtime.ts";
export { parseConfig } from "./layers/parse-config.ts";
export type { RouteSource } from "./domain/config/fields.ts";
export type { ReleasesConfig } from "./domain/config/topics/releases.ts";
export type { R2ServeConfig } from "./domain/config/types.ts";
export type {
  AccessRule,
  AuthorizeInput,
  AuthRule,
  AuthUser,
} from "./domain/config/topics/auth.ts";
export type { CorsConfig } from "./domain/config/topics/cors.ts";
export type { EdgeCacheRule } from "./domain/config/topics/edge-cache.ts";
export type { ErrorPage } from "./domain/config/topics/errors.ts";
export type { HeaderRule } from "./domain/config/topics/headers.ts";
export type { ListingsConfig } from "./domain/config/topics/listings.ts";
export type { RedirectRule, RewriteConfig, RewriteRule } from "./domain/config/topics/routes.ts";
export type { StatsConfig } from "./domain/config/topics/stats.ts";
export type { ResponseEvent } from "./domain/http/response-event.ts";
export { hashPassword, verifyPassword } from "./domain/credentials/password-hash.ts";
export { signLink, type SignLinkOptions } from "./domain/credentials/signed-link.ts";

// Services, and the values in their contracts
export {
  type AuthAttempt,
  type AuthReply,
  AuthVerifier,
  type Verdict,
  type Visitor,
} from "./services/auth-verifier.ts";
export {
  Bucket,
  type GetOptions,
  type ListOptions,
  type ListPage,
  type PutOptions,
} from "./services/bucket.ts";
export { Files, type FilesWrapper } from "./services/files.ts";
export {
  type CacheEntry,
  ListingCache,
  type ScannedEntry,
  type ScanPage,
} from "./services/listing-cache.ts";
export {
  type ErrorDescription,
  type RenderedDocument,
  Renderer,
  type Notice,
  type SignInPage,
  type ZipPart,
  type ZipPartsPage,
} from "./services/renderer.ts";
export { type HeadersFromRules, type Redirection, Router } from "./services/router.ts";
export { ResponseObserver } from "./services/response-observer.ts";
export { Settings } from "./services/settings.ts";
export type { SiteServices } from "./services/site.ts";
export { WaitUntil } from "./support/wait-until.ts";
export type { SiteSettings } from "./domain/config/settings.ts";
export type { Guard } from "./domain/config/topics/auth.ts";
export type { RewritePhase } from "./domain/config/topics/routes.ts";
export type { ListingSlot, PageSummary, RenderedPage } from "./domain/listing/listing-record.ts";
export {
  entryHref,
  type Listing,
  type ListingEntry,
  type ListingFormat,
} from "./domain/listing/listing.ts";
export type {
  ByteRange,
  Condition,
  HttpMetadata,
  ObjectInfo,
  StoredObject,
} from "./domain/storage/object.ts";

// Layers
export { defaultAuthLayer } from "./layers/auth/default-auth.ts";
export { bucketListingCacheLayer } from "./layers/listing-cache/bucket-listing-cache.ts";
export { edgeCacheLayer } from "./layers/edge/edge-cache.ts";
export { kvListingCacheLayer } from "./layers/listing-cache/kv-listing-cache.ts";
export { memoryListingCacheLayer } from "./layers/listing-cache/memory-listing-cache.ts";
export { metricsLayer } from "./layers/telemetry/metrics.ts";
export { r2BucketLayer } from "./layers/bucket/r2-bucket.ts";
export { defaultRendererLayer } from "./layers/renderer/default-renderer.ts";
export { escapeHtml } from "./layers/renderer/html.ts";
export { rulesRouterLayer } from "./layers/router/rules-router.ts";
export { settingsLayer } from "./layers/settings.ts";
export type { R2ServeLayers } from "./layers/site/overrides.ts";
export { siteLayer } from "./layers/site/site-layer.ts";

// For a Bucket of your own
export {
  noWrites,
  type ObjectSource,
  readOnlyBucketLayer,
} from "./layers/bucket/read-only-bucket.ts";
export { resolveRange } from "./domain/http/ranges.ts";
export { meetsCondition } from "./domain/storage/object.ts";

// Programs
export { type EventMessage, invalidate } from "./programs/listings/invalidate.ts";
export { reconcile, type ReconcileSummary } from "./programs/listings/reconcile.ts";
export { tracedServe as serve } from "./handlers/traced-serve.ts";
export { warm, type WarmOptions, type WarmProgress } from "./programs/listings/warm.ts";

// Errors
export {
  ConfigError,
  type ConfigProblem,
  StorageError,
  type StorageErrorKind,
  VerifierError,
} from "./support/errors.ts";
