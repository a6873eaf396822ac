import { createReadStream } from "node:fs";
import { Readable } from "node:stream";
import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import * as References from "effect/References";
import type * as Scope from "effect/Scope";
import type { SiteSettings } from "../../domain/config/settings.ts";
import { hasPasswords, isOwnCheck } from "../../domain/config/topics/auth.ts";
import type { FolderFile } from "../../publish/source/folder-contents.ts";
import type { ObjectInfo } from "../../domain/storage/object.ts";
import { type ObjectSource, readOnlyBucketLayer } from "../../layers/bucket/read-only-bucket.ts";
import { noListingCache } from "../../layers/listing-cache/no-listing-cache.ts";
import { makeDefaultRenderer } from "../../layers/renderer/default-renderer.ts";
import { assembleSite } from "../../layers/site/assemble.ts";
import { serve } from "../../programs/serve/serve.ts";
import { AuthVerifier } from "../../services/auth-verifier.ts";
import { ListingCache } from "../../services/listing-cache.ts";
import { Renderer } from "../../services/renderer.ts";
import { Settings } from "../../services/settings.ts";
import { nfc, utf8 } from "../../support/text.ts";
import { type SendProbe, headersOf, readBody, type HttpAnswer } from "./http-answer.ts";

/**
 * A placeholder in the model's answers. Where no rule sets `Cache-Control`, the live object may be
 * stored with any value.
 */
export const STORED_CACHE_CONTROL = "as-stored";

const objectAt = (key: string, size: number): ObjectInfo => ({
  key,
  size,
  etag: "model",
  uploaded: new Date(0),
  httpMetadata: { cacheControl: STORED_CACHE_CONTROL },
});

/** The bucket as `publish` would leave it. */
export const publishedBucket = (files: ReadonlyMap<string, FolderFile>): ObjectSource => ({
  head(key) {
    const file = files.get(nfc(key));
    return file && objectAt(key, file.size);
  },
  list: (prefix) =>
    [...files.keys()].filter((key) => key.startsWith(prefix)).map((key) => objectAt(key, 0)),
  read: ({ key }, start, end) =>
    files.get(nfc(key))?.memory?.bytes.subarray(start, end) ??
    (Readable.toWeb(
      createReadStream(files.get(nfc(key))?.path ?? "", { start, end: end - 1 }),
    ) as ReadableStream<Uint8Array>),
});

/**
 * The least that the live bucket may hold, if there is no folder to go by: the sample file, if one
 * was found.
 */
export const smallestBucket = (key: string | undefined, bytes: Uint8Array): ObjectSource => ({
  head: (asked) => (asked === key ? objectAt(key, bytes.length) : undefined),
  list: () => (key === undefined ? [] : [objectAt(key, bytes.length)]),
  read: (_, start, end) => bytes.subarray(start, end),
});

/** A redirect of every path, once in Netlify's syntax and once in Cloudflare's. */
const REDIRECT_ALL = utf8("/* https://unknown.invalid/ 308!\n/* https://unknown.invalid/ 308\n");

/**
 * The most that the live bucket may hold: a file at every key that does not contain `absent`, and a
 * `_redirects` that redirects every path.
 */
export const fullBucket = (absent: string): ObjectSource => ({
  head: (key) =>
    key.includes(absent)
      ? undefined
      : objectAt(key, key.endsWith("_redirects") ? REDIRECT_ALL.length : 0),
  list: () => [],
  read: (_, start, end) => REDIRECT_ALL.subarray(start, end),
});

/** The folder's files at `prefix`, and the most that the bucket may hold around them. */
export function fullBucketAround(part: ObjectSource, prefix: string, absent: string): ObjectSource {
  const rest = fullBucket(absent);
  const isInPart = (key: string): boolean => prefix !== "" && `${key}/`.startsWith(prefix);
  const sourceOf = (key: string): ObjectSource => (isInPart(key) ? part : rest);
  return {
    head: (key) => sourceOf(key).head(key),
    list: part.list,
    read: (object, start, end) => sourceOf(object.key).read(object, start, end),
  };
}

/** Stands for any listing, whose dates and renderer only the live site knows. */
const LISTING = "\0listing";

export const isListing = ({ body }: HttpAnswer): boolean => body.equals(Buffer.from(LISTING));

const renderer = Renderer.of({
  ...makeDefaultRenderer("plain"),
  listing: () => Effect.succeed({ body: LISTING, contentType: "text/html" }),
});

/** On the model's refusals, this header says how the live site may refuse. */
const REFUSED_BY = "x-refused-by";

/** "own code" is `authorize` or `custom`, whose answer the model cannot know. */
export const isRefusedBy = ({ headers }: HttpAnswer, way: "own code" | "sign-in page"): boolean =>
  headers.get(REFUSED_BY) === way;

const verifier = AuthVerifier.of({
  verify: ({ guard }) =>
    Effect.succeed(guard.access && !hasPasswords(guard) ? "forbidden" : "unauthenticated"),
  challenge({ guard }) {
    const way = isOwnCheck(guard) ? "own code" : guard.sessionKeyEnv && "sign-in page";
    if (!way) return Effect.undefined;
    return Effect.succeed({
      status: 401,
      headers: { "www-authenticate": "Basic", [REFUSED_BY]: way },
    });
  },
});

/** The model: the server itself, run locally for a visitor with no password. It gives the expected answers. */
export const modelSite = Effect.fnUntraced(function* (
  origin: string,
  settings: SiteSettings,
  source: ObjectSource,
): Effect.fn.Return<SendProbe, never, Scope.Scope> {
  const layers = {
    bucket: readOnlyBucketLayer(source),
    listingCache: Layer.succeed(ListingCache, noListingCache),
    authVerifier: Layer.succeed(AuthVerifier, verifier),
    renderer: Layer.succeed(Renderer, renderer),
  };
  // The model's bucket holds the files under their own keys.
  const plain = { ...settings, releases: undefined };
  const layer = assembleSite(Layer.succeed(Settings, plain), layers, {});
  const services = yield* Effect.orDie(Layer.build(layer));
  return Effect.fnUntraced(
    function* (probe) {
      const init = { method: probe.method ?? "GET", headers: headersOf(probe) };
      const { status, headers, body } = yield* serve(new Request(origin + probe.target, init));
      return { status, headers, body: yield* Effect.promise(() => readBody(body)) };
    },
    Effect.provide(services),
    withoutLogs,
  );
}, withoutLogs);

function withoutLogs<A, R>(effect: Effect.Effect<A, never, R>): Effect.Effect<A, never, R> {
  return Effect.provideService(effect, References.MinimumLogLevel, "None");
}
