// The Cache API, with a fixed delay. Miniflare's is a local database, and says nothing of production.

export const CACHE_MILLIS = 2;

type Entry = [url: string, { text: string; headers: Array<[string, string]> }];

const wait = () => new Promise((resolve) => setTimeout(resolve, CACHE_MILLIS));

/** Holds text only. Its entries can be handed to the next isolate, as a data centre would. */
export function simulatedCache(seed: Entry[], calls: { cache: number }) {
  const entries = new Map(seed);
  // Each isolate listens on a port of its own, so the origin is left out.
  const pathOf = ({ url }: Request) => new URL(url).pathname;
  const cache = {
    async match(request: Request) {
      calls.cache += 1;
      await wait();
      const entry = entries.get(pathOf(request));
      return entry && new Response(entry.text, { headers: entry.headers });
    },
    async put(request: Request, response: Response) {
      calls.cache += 1;
      await wait();
      entries.set(pathOf(request), { text: await response.text(), headers: [...response.headers] });
    },
  };
  return { default: cache, open: async () => cache, entries };
}

const inert = { match: async () => undefined, put: async () => {} };

export const inertCache = { default: inert, open: async () => inert };
