import * as Effect from "effect/Effect";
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

/** `name` is a key or a prefix in the bucket, or the name of a part of a release. */
export interface EdgeKey {
  readonly kind: "object" | "version" | "range" | "empty" | "html" | "json" | "part";
  readonly name: string;
}

export interface EdgeCopy {
  readonly status: number;
  /** The JSON that was kept with the body. Absent from a 416. */
  readonly note: string | null;
  readonly body: Body | undefined;
}

export interface EdgeContent {
  readonly body: Body;
  readonly size: number;
}

/** The Cache API as a store that never fails: any trouble is logged, and is a miss. */
export interface EdgeStore {
  readonly find: (
    policy: EdgeCachePolicy,
    key: EdgeKey,
    range?: string,
  ) => Effect.Effect<EdgeCopy | undefined>;
  readonly keep: (
    policy: EdgeCachePolicy,
    key: EdgeKey,
    note: unknown,
    content?: EdgeContent,
  ) => Effect.Effect<void>;
}

// A cache of its own: the zone could serve an entry of the default one without asking the Worker.
const CACHE_NAME = "effect-r2-serve";
const NOTE = "x-note";

export function makeEdgeStore(caches: EdgeCaches, fingerprint: string): EdgeStore {
  // The ttl is in the key, so a copy kept under a long one never answers under a short one. The
  // name is encoded twice, so no URL normalisation can make two names one.
  const urlOf = ({ origin, ttl }: EdgeCachePolicy, { kind, name }: EdgeKey): string =>
    `${origin}/${encodeComponent(fingerprint)}/${ttl}/${kind}-${encodeComponent(encodeComponent(nfc(name)))}`;

  return {
    find: Effect.fnUntraced(function* (policy, key, range) {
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
          note: response.headers.get(NOTE),
          body: response.body ?? undefined,
        }
      );
    }),

    keep: Effect.fnUntraced(function* (policy, key, note, content) {
      if (!policy.fills || policy.budget.callsLeft-- <= 0) return discard(content?.body);
      // With no type, encoding or validators of its own, the cache leaves the bytes alone.
      const headers = {
        "cache-control": `max-age=${policy.ttl}, no-transform`,
        "content-length": String(content?.size ?? 0),
        [NOTE]: toAsciiJson(note),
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
            // An inert cache reads nothing, and the unread half of a tee would pile up.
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
