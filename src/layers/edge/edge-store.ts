import * as Effect from "effect/Effect";
import { COPY_OF, mtimeOf, originalSha256Of, sha256Of } from "../../domain/storage/file-facts.ts";
import { infoOf, type ObjectInfo } from "../../domain/storage/object.ts";
import { orLog } from "../../support/log.ts";
import { OPTIONAL_CALL_TIMEOUT_MILLIS, withTimeout } from "../../support/timeout.ts";
import { type Body, discard } from "../../support/streams.ts";
import { encodeComponent, nfc, toAsciiJson } from "../../support/text.ts";
import { countLookup } from "../../services/call-context/counters.ts";
import type { EdgeCachePolicy } from "../../services/call-context/edge-cache-policy.ts";
import { inBackground } from "../../support/wait-until.ts";
import { callBinding } from "../bindings/binding-call.ts";

/** The part of the Cache API that the edge cache uses. */
export interface EdgeCaches {
  open(name: string): Promise<{
    match(request: Request): Promise<Response | undefined>;
    put(request: Request, response: Response): Promise<void>;
  }>;
}

/** Undefined outside a Worker. */
export const runtimeCaches = (): EdgeCaches | undefined =>
  (globalThis as { caches?: EdgeCaches }).caches;

/** `name` is a key or a prefix in the bucket. For the kind "part", it names a release's blob. */
export interface EdgeKey {
  readonly kind: "object" | "version" | "range" | "empty" | "html" | "json" | "part";
  readonly name: string;
}

export interface EdgeEntry {
  readonly status: number;
  /** The JSON that was stored with the body. Null in a 416. */
  readonly metadata: string | null;
  readonly body: Body | undefined;
}

export interface EdgeContent {
  readonly body: Body;
  readonly size: number;
}

/** The Cache API as a store that never fails: a failure is logged, and counts as a miss. */
export interface EdgeStore {
  readonly match: (
    policy: EdgeCachePolicy,
    key: EdgeKey,
    range?: string,
  ) => Effect.Effect<EdgeEntry | undefined>;
  readonly put: (
    policy: EdgeCachePolicy,
    key: EdgeKey,
    metadata: unknown,
    content?: EdgeContent,
  ) => Effect.Effect<void>;
}

// Not `caches.default`, whose entries the zone could serve without running the Worker.
const CACHE_NAME = "effect-r2-serve";
const METADATA_HEADER = "x-note";

export function makeEdgeStore(caches: EdgeCaches, fingerprint: string): EdgeStore {
  // The ttl is in the key, so a copy cached under a long ttl never answers under a shorter one. The
  // name is encoded twice, so no URL normalisation can make two names one.
  const urlOf = ({ origin, ttl }: EdgeCachePolicy, { kind, name }: EdgeKey): string =>
    `${origin}/${encodeComponent(fingerprint)}/${ttl}/${kind}-${encodeComponent(encodeComponent(nfc(name)))}`;

  return {
    match: Effect.fnUntraced(function* (policy, key, range) {
      if (policy.budget.callsLeft-- <= 0) return undefined;
      const request = new Request(urlOf(policy, key), range ? { headers: { range } } : {});
      const match = callBinding(
        "edge.match",
        key.name,
        () => "transient",
        async () => (await caches.open(CACHE_NAME)).match(request),
        (late) => discard(late?.body ?? undefined),
      );
      const timed = withTimeout(match, OPTIONAL_CALL_TIMEOUT_MILLIS, "edge.match", key.name);
      const response = yield* orLog(timed, "The edge cache cannot be read", "edge.match", key.name);
      yield* countLookup("edge", response !== undefined);
      return (
        response && {
          status: response.status,
          metadata: response.headers.get(METADATA_HEADER),
          body: response.body ?? undefined,
        }
      );
    }),

    put: Effect.fnUntraced(function* (policy, key, metadata, content) {
      if (!policy.mayStore || policy.budget.callsLeft-- <= 0) return discard(content?.body);
      // With no type, encoding or validators of its own, the cache leaves the bytes alone.
      const headers = {
        "cache-control": `max-age=${policy.ttl}, no-transform`,
        "content-length": String(content?.size ?? 0),
        [METADATA_HEADER]: toAsciiJson(metadata),
      };
      const put = callBinding(
        "edge.put",
        key.name,
        () => "transient",
        async () => {
          try {
            const cache = await caches.open(CACHE_NAME);
            await cache.put(
              new Request(urlOf(policy, key)),
              new Response(content?.body ?? null, { headers }),
            );
          } finally {
            // Where the Cache API does nothing, `put` never reads the body. The body is one half of
            // a tee, and would pile up in memory if it were left unread.
            discard(content?.body);
          }
        },
      );
      return yield* inBackground(
        orLog(put, "The edge cache cannot be written", "edge.put", key.name),
      );
    }),
  };
}

/** What is cached of an object's info. Custom metadata that serving never reads is left out. */
export function toCachedInfo(object: ObjectInfo): ObjectInfo {
  const [sha256, mtime, copyOf] = [sha256Of(object), mtimeOf(object), originalSha256Of(object)];
  return {
    ...infoOf(object),
    checksums: undefined,
    customMetadata: {
      ...(sha256 && { sha256 }),
      ...(mtime && { mtime }),
      ...(copyOf && { [COPY_OF]: copyOf }),
    },
  };
}

/** Reads an entry's metadata. A missing object is cached as `null`, and gives undefined. */
export function parseCachedInfo(metadata: string): ObjectInfo | undefined {
  const info = JSON.parse(metadata) as ObjectInfo | null;
  if (info === null) return undefined;
  const expiry = info.httpMetadata?.cacheExpiry;
  return {
    ...info,
    uploaded: new Date(info.uploaded),
    modified: info.modified && new Date(info.modified),
    httpMetadata: { ...info.httpMetadata, cacheExpiry: expiry && new Date(expiry) },
  };
}
