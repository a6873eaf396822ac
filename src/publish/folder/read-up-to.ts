import { createReadStream } from "node:fs";
import { buffer } from "node:stream/consumers";

/** A file's bytes, up to one more than `limit`, which shows that it is too large. */
export const readUpTo = (path: string, limit: number): Promise<Uint8Array> =>
  buffer(createReadStream(path, { end: limit }));
