/** What a call to the cache does in place of its work. The last three apply to `match` only. */
export type CacheFault = "inert" | "fail" | "stall" | "corrupt" | "breakBody" | "stallBody";

const never = () => new Promise<never>(() => {});

const faultyBodies = {
  corrupt: (bytes: Uint8Array) => bytes.map((byte) => byte ^ 1),
  breakBody: () => new ReadableStream({ pull: (stream) => stream.error(new Error("lost")) }),
  stallBody: () => new ReadableStream({ pull: never }),
};

/** One data centre's Cache API, for `vi.stubGlobal("caches", …)`. Its entries never expire. */
export function sharedCache() {
  const shared = {
    entries: new Map<string, { bytes: Uint8Array; headers: Headers }>(),
    calls: [] as Array<"match" | "put">,
    fault: (): CacheFault | undefined => undefined,
    onHit: () => {},
    /** The text of every entry. */
    texts: () => Array.from(shared.entries.values(), ({ bytes }) => Buffer.from(bytes).toString()),
    open: async (_name?: string) => ({
      match,
      put,
      delete: async ({ url }: Request) => shared.entries.delete(url),
    }),
  };

  async function begin(call: "match" | "put") {
    shared.calls.push(call);
    const fault = shared.fault();
    if (fault === "fail") throw new Error("injected failure");
    return fault === "stall" ? never() : fault;
  }

  async function match({ url }: Request) {
    const fault = await begin("match");
    const entry = shared.entries.get(url);
    if (entry === undefined || fault === "inert") return undefined;
    if (!fault) shared.onHit();
    const body = fault ? faultyBodies[fault](entry.bytes) : entry.bytes;
    return new Response(body, { headers: entry.headers });
  }

  async function put({ url }: Request, response: Response) {
    if ((await begin("put")) === "inert") return;
    shared.entries.set(url, { bytes: await response.bytes(), headers: response.headers });
  }

  return shared;
}
