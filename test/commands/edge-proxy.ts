import { gzipSync } from "node:zlib";
import { listen } from "../support/publishing.ts";
import { type HttpResult, rawRequest } from "../support/workerd.ts";

export interface Asked {
  method: string;
  path: string;
  headers: Record<string, string>;
}

export type Answer = Pick<HttpResult, "status" | "headers" | "bytes">;

/** Gives the answer to send, or nothing for none at all. `pass` asks the Worker. */
export type Meddler = (
  asked: Asked,
  pass: (changes?: Partial<Asked>) => Promise<Answer>,
) => Answer | undefined | Promise<Answer | undefined>;

/** What Cloudflare's edge does to every site: it compresses text, which drops lengths and weakens ETags. */
export const likeCloudflare: Meddler = async (asked, pass) => {
  const { status, headers, bytes } = await pass();
  Object.assign(headers, { server: "cloudflare", "cf-ray": "1-LHR" });
  delete headers["cache-tag"];
  const compresses =
    [200, 403, 404].includes(status) &&
    headers["content-type"]?.startsWith("text/") &&
    !headers["content-encoding"] &&
    asked.headers["accept-encoding"]?.includes("gzip");
  if (!compresses) return { status, headers, bytes };
  delete headers["content-length"];
  headers["content-encoding"] = "gzip";
  if (headers.etag) headers.etag = `W/${headers.etag}`;
  return { status, headers, bytes: gzipSync(bytes) };
};

/** Stands before a Worker, as Cloudflare's edge does, and logs each request. */
export async function startEdge(worker: URL, meddle: Meddler = likeCloudflare) {
  const requests: Asked[] = [];
  const server = await listen(async ({ method, url: path, headers }, response) => {
    const asked = { method, path, headers };
    requests.push(asked);
    const answer = await meddle(asked, (changes) => {
      const sent = { ...asked, ...changes };
      return rawRequest(worker, sent.method, sent.path, sent.headers);
    });
    if (answer === undefined) return;
    delete answer.headers["transfer-encoding"];
    response.writeHead(answer.status, answer.headers).end(answer.bytes);
  });
  return { ...server, requests };
}
