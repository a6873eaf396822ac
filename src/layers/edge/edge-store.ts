import * as Effect from "effect/Effect";
import type { ListingFormat } from "../../domain/listing/listing.ts";
import { COPY_OF, mtimeOf, originalSha256Of, sha256Of } from "../../domain/storage/file-facts.ts";
import { infoOf, type ObjectInfo } from "../../domain/storage/object.ts";
import type { StorageError } from "../../support/errors.ts";
import { orLog } from "../../support/log.ts";
import { OPTIONAL_CALL_TIMEOUT_MILLIS, withTimeout } from "../../support/timeout.ts";
import { type Body, discard, withLength } from "../../support/streams.ts";
import { encodeComponent, nfc, toAsciiJson } from "../../support/text.ts";
import { countLookup } from "../../services/call-context/counters.ts";
import type { EdgeCachePolicy } from "../../services/call-context/edge-cache-policy.ts";
import { inBackground } from "../../support/wait-until.ts";
import { callBinding } from "../bindings/binding-call.ts";

/** The part of the Cache API that the edge cache uses. */
interface EdgeCache {
  match(request: Request): Promise<Response | undefined>;
  put(request: Request, response: Response): Promise<void>;
  delete(request: Request): Promise<boolean>;
}

export interface EdgeCaches {
  open(name: string): Promise<EdgeCache>;
}

/** Undefined outside a Worker. */
export const runtimeCaches = (): EdgeCaches | undefined =>
  (globalThis as { caches?: EdgeCaches }).caches;

/** `name` is a key or a prefix in the bucket. For the kind "part", it names a release's blob. */
export interface EdgeKey {
  readonly kind: "object" | "version" | "range" | "empty" | "part" | ListingFormat;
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
  /** Stores `null` as the metadata, for a short time, so that a new upload soon shows. */
  readonly putMissing: (policy: EdgeCachePolicy, key: EdgeKey) => Effect.Effect<void>;
}

// Not `caches.default`, whose entries the zone could serve without running the Worker.
const CACHE_NAME = "effect-r2-serve";
const METADATA_HEADER = "x-note";
/** The cache may set `Content-Length` to the bytes that it has, so the size is recorded apart. */
const SIZE_HEADER = "x-size";
const MISSING_TTL_SECONDS = 10;
/** When `put` fails, the cache may still be storing the part that it got. */
const DELETE_DELAY_MILLIS = 1000;

/**
 * A cache may keep the part of a body that it got before the body broke off. Such an entry is a miss
 * if its length shows that, and otherwise its body fails at the end.
 */
function toEntry({ status, headers, body }: Response): EdgeEntry | undefined {
  const metadata = headers.get(METADATA_HEADER);
  if (metadata === null) return { status, metadata, body: body ?? undefined };
  const size = Number(headers.get(SIZE_HEADER) ?? NaN);
  const [, first = 0, last = size - 1, total = size] =
    /(\d+)-(\d+)\/(\d+)/.exec(headers.get("content-range") ?? "") ?? [];
  const length = Number(last) - Number(first) + 1;
  if (Number(total) !== size || Number(headers.get("content-length") ?? length) !== length)
    return void discard(body ?? undefined);
  return {
    status,
    metadata,
    body: body && length > 0 ? withLength(body, length) : (body ?? undefined),
  };
}

export function makeEdgeStore(caches: EdgeCaches, fingerprint: string): EdgeStore {
  // The ttl is in the key, so a copy cached under a long ttl never answers under a shorter one. The
  // name is encoded twice, so no URL normalisation can make two names one.
  const urlOf = ({ origin, ttl }: EdgeCachePolicy, { kind, name }: EdgeKey): string =>
    `${origin}/${encodeComponent(fingerprint)}/${ttl}/${kind}-${encodeComponent(encodeComponent(nfc(name)))}`;

  const change = (
    operation: string,
    { name }: EdgeKey,
    call: (cache: EdgeCache) => Promise<unknown>,
  ): Effect.Effect<unknown, StorageError> =>
    callBinding(
      operation,
      name,
      () => "transient",
      () => caches.open(CACHE_NAME).then(call),
    );

  const put = Effect.fnUntraced(function* (
    policy: EdgeCachePolicy,
    key: EdgeKey,
    metadata: unknown,
    content?: EdgeContent,
    maxAge: number = policy.ttl,
  ) {
    if (!policy.mayStore || policy.budget.callsLeft-- <= 0) return discard(content?.body);
    const size = String(content?.size ?? 0);
    // With no type, encoding or validators of its own, the cache leaves the bytes alone.
    const headers = {
      "cache-control": `max-age=${maxAge}, no-transform`,
      "content-length": size,
      [SIZE_HEADER]: size,
      [METADATA_HEADER]: toAsciiJson(metadata),
    };
    const request = new Request(urlOf(policy, key));
    const body = content && withLength(content.body, content.size);
    const write = change("edge.put", key, (cache) =>
      cache.put(request, new Response(body, { headers })),
    ).pipe(
      // Where the Cache API does nothing, `put` never reads the body. The body is one half of a
      // tee, and would pile up in memory if it were left unread.
      Effect.ensuring(Effect.sync(() => discard(body))),
      Effect.tapError(() =>
        change("edge.delete", key, (cache) => cache.delete(request)).pipe(
          Effect.delay(DELETE_DELAY_MILLIS),
          Effect.ignore,
        ),
      ),
    );
    return yield* inBackground(
      orLog(write, "The edge cache cannot be written", "edge.put", key.name),
    );
  });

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
      const entry = response && toEntry(response);
      yield* countLookup("edge", entry !== undefined);
      return entry;
    }),
    put,
    putMissing: (policy, key) =>
      put(policy, key, null, undefined, Math.min(policy.ttl, MISSING_TTL_SECONDS)),
  };
}

/** Whether the object's own `Cache-Control` keeps it out of a shared cache. */
export const forbidsKeeping = ({ httpMetadata }: ObjectInfo): boolean =>
  /\b(?:no-store|private)\b/i.test(httpMetadata?.cacheControl ?? "");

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
