import { Agent, type IncomingMessage, request } from "node:http";
import { text } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";
import * as Arr from "effect/Array";
import { limits } from "../../domain/limits.ts";

/** The loader: a Worker that writes to the bucket. Miniflare's proxy for Node cannot take a stream. */
export const LOADER_SCRIPT = `
async function clearListings({ BUCKET, LISTINGS, INTERNAL: prefix }) {
  for (let page; (page = await BUCKET.list({ prefix })).objects.length > 0; ) {
    await BUCKET.delete(page.objects.map(({ key }) => key));
  }
  for (let page; (page = await LISTINGS?.list({ prefix }))?.keys.length > 0; ) {
    for (const { name } of page.keys) await LISTINGS.delete(name);
  }
}

export default {
  async fetch(request, env) {
    const { BUCKET, EVENTS, TOKEN } = env;
    if (request.headers.get("authorization") !== TOKEN) return new Response(null, { status: 403 });
    const { pathname, searchParams } = new URL(request.url);
    try {
      if (pathname === "/put") {
        const { key, ...customMetadata } = Object.fromEntries(searchParams);
        return new Response((await BUCKET.put(key, request.body, { customMetadata })).etag);
      }
      const items = await request.json();
      if (pathname === "/delete") await BUCKET.delete(items);
      else if (pathname === "/clear-listings" || !EVENTS) await clearListings(env);
      else await EVENTS.sendBatch(items.map((body) => ({ body, contentType: "json" })));
      return new Response();
    } catch (error) {
      return new Response(error.message, { status: 500 });
    }
  },
};`;

export type Change =
  | { readonly kind: "deleted"; readonly key: string }
  | {
      readonly kind: "added" | "changed";
      readonly key: string;
      readonly size: number;
      readonly eTag: string;
    };

export interface ObjectStore {
  /** Gives the ETag. `body` must hold exactly `size` bytes, or throw. */
  readonly put: (
    key: string,
    size: number,
    body: AsyncIterable<Uint8Array>,
    metadata?: Readonly<Record<string, string>>,
  ) => Promise<string>;
  readonly delete: (keys: ReadonlyArray<string>) => Promise<void>;
}

export interface LocalBucket extends ObjectStore {
  readonly clearListings: () => Promise<void>;
  /** Sends what R2 would send to the queue. For a Worker with no queue, clears all cached listings. */
  readonly notify: (changes: ReadonlyArray<Change>) => Promise<void>;
}

const MESSAGES_PER_BATCH = 100;

const eventOf = ({ kind, ...object }: Change): object => ({
  account: "local",
  bucket: "local",
  action: kind === "deleted" ? "DeleteObject" : "PutObject",
  object,
  eventTime: new Date().toISOString(),
});

export function localBucket(loaderUrl: () => Promise<URL>, token: string): LocalBucket {
  // Idle sockets are dropped before workerd drops them, so none is reused as it closes.
  const agent = new Agent({ keepAlive: true, timeout: 2000 });

  async function post(
    path: string,
    size: number,
    body: Iterable<Uint8Array> | AsyncIterable<Uint8Array>,
  ): Promise<string> {
    const headers = { authorization: token, "content-length": size };
    const outgoing = request(new URL(path, await loaderUrl()), { method: "POST", headers, agent });
    const [, response] = await Promise.all([
      pipeline(body, outgoing),
      new Promise<IncomingMessage>((resolve, reject) =>
        outgoing.on("response", resolve).on("error", reject),
      ),
    ]);
    const answer = await text(response);
    if (response.statusCode !== 200) throw new Error(answer);
    return answer;
  }

  async function postInBatches(
    path: string,
    items: ReadonlyArray<unknown>,
    batchSize: number,
  ): Promise<void> {
    for (const batch of Arr.chunksOf(items, batchSize)) {
      const bytes = Buffer.from(JSON.stringify(batch));
      await post(path, bytes.length, [bytes]);
    }
  }

  return {
    put: (key, size, body, metadata) =>
      post(`/put?${new URLSearchParams({ ...metadata, key })}`, size, body),
    clearListings: () => postInBatches("/clear-listings", [null], 1),
    delete: (keys) => postInBatches("/delete", keys, limits.keysPerDelete),
    notify: (changes) => postInBatches("/notify", changes.map(eventOf), MESSAGES_PER_BATCH),
  };
}
