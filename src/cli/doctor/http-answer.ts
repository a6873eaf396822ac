import { brotliDecompressSync, gunzipSync, inflateSync } from "node:zlib";
import type * as Effect from "effect/Effect";
import { isRedirect } from "../../domain/http/status.ts";
import { limits } from "../../domain/limits.ts";

export interface Probe {
  /** Percent-encoded, with `basePath` and any query. */
  readonly target: string;
  readonly method?: "HEAD" | "OPTIONS";
  readonly headers?: Readonly<Record<string, string>>;
  /**
   * Do not download the body of a 200. For checks that need only the headers, on what may be a slow
   * connection.
   */
  readonly skipsBody?: boolean;
}

/** An answer, as it came over the wire. */
export interface HttpAnswer {
  readonly status: number;
  readonly headers: Headers;
  /** Cut off soon after `MOST_BYTES`. */
  readonly body: Buffer;
}

export type SendProbe<E = never> = (probe: Probe) => Effect.Effect<HttpAnswer, E>;

/** Leaves room for what a proxy adds to the largest file that is compared whole. */
const MOST_BYTES = 2 * limits.doctorFileBytes;

export const headersOf = (probe: Probe): Record<string, string> => ({
  accept: "*/*",
  "accept-encoding": "identity",
  ...probe.headers,
});

export async function readBody(chunks: AsyncIterable<Uint8Array> | null): Promise<Buffer> {
  const kept: Array<Uint8Array> = [];
  let size = 0;
  for await (const chunk of chunks ?? []) {
    kept.push(chunk);
    if ((size += chunk.length) > MOST_BYTES) break;
  }
  return Buffer.concat(kept);
}

export const codingOf = ({ headers }: HttpAnswer): string | undefined =>
  headers
    .get("content-encoding")
    ?.toLowerCase()
    .replace(/^(?:x-|identity$)/, "") || undefined;

const decoders = new Map([
  ["gzip", gunzipSync],
  ["deflate", inflateSync],
  ["br", brotliDecompressSync],
]);

/** The body as a browser would use it. Undefined if it cannot be decoded. */
export function contentOf(answer: HttpAnswer): Buffer | undefined {
  const coding = codingOf(answer);
  if (coding === undefined) return answer.body;
  try {
    return decoders.get(coding)?.(answer.body, { maxOutputLength: 16 * MOST_BYTES });
  } catch {
    return undefined;
  }
}

export const typeOf = ({ headers }: HttpAnswer): string =>
  headers.get("content-type")?.split(";")[0]?.trim().toLowerCase() ?? "";

export const isHtml = (answer: HttpAnswer): boolean => typeOf(answer) === "text/html";

/** Where a redirect leads, from the URL that was asked. */
export function locationOf({ status, headers }: HttpAnswer, from: string): URL | undefined {
  const location = isRedirect({ status }) ? headers.get("location") : null;
  return location !== null && URL.canParse(location, from) ? new URL(location, from) : undefined;
}
