import { createHash } from "node:crypto";

export interface Version {
  /** Undefined once deleted. */
  bytes?: Buffer;
  etag?: string;
}

interface History {
  /** Every version whose write has begun. */
  versions: Version[];
  /** Positions in `versions`: the newest that is written, and whose event is acknowledged. */
  written: number;
  acknowledged: number;
}

export const bytesFor = (id: number, size: number) =>
  createHash("shake128", { outputLength: size }).update(String(id)).digest();

/** What the soak did to the bucket, and so which answers can be right. */
export function openLedger(base: URL, keys: string[]) {
  const histories = new Map<string, History>(
    keys.map((key) => [key, { versions: [{}], written: 0, acknowledged: 0 }]),
  );
  const unacknowledged = new Map<number, { history: History; position: number }>();
  let lastId = 0;

  async function sideDoor(query: Record<string, string>, init?: RequestInit) {
    const response = await fetch(new URL(`/__soak?${new URLSearchParams(query)}`, base), init);
    if (!response.ok) throw new Error(`The soak's own call failed: ${await response.text()}`);
    return response;
  }

  return {
    isSettled: () => unacknowledged.size === 0,
    exists: (key: string) => histories.get(key)!.versions.at(-1)!.bytes !== undefined,

    /** Uploads `size` new bytes, or deletes. A key must have one write under way at most. */
    async write(key: string, size: number | undefined) {
      const id = ++lastId;
      const history = histories.get(key)!;
      const bytes = size === undefined ? undefined : bytesFor(id, size);
      const etag = bytes && `"${createHash("md5").update(bytes).digest("hex")}"`;
      const position = history.versions.push({ bytes, etag }) - 1;
      unacknowledged.set(id, { history, position });
      await sideDoor({ key, id: String(id) }, { method: bytes ? "PUT" : "DELETE", body: bytes });
      history.written = position;
    },

    /** Learns of acknowledged events, and gives the Worker's counters. */
    async poll(): Promise<Record<string, number>> {
      const { counts, acknowledged } = await (await sideDoor({})).json();
      for (const id of acknowledged) {
        const event = unacknowledged.get(id);
        if (event)
          event.history.acknowledged = Math.max(event.history.acknowledged, event.position);
        unacknowledged.delete(id);
      }
      return counts;
    },

    /** Call it before a request, and its result after: that gives the versions the answer may show. */
    since(key: string, oldest: "written" | "acknowledged") {
      const history = histories.get(key) ?? { versions: [{}], written: 0, acknowledged: 0 };
      const first = history[oldest];
      return (): Version[] => history.versions.slice(first);
    },
  };
}

export type Ledger = ReturnType<typeof openLedger>;
