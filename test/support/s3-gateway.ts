import { createHash } from "node:crypto";
import { once } from "node:events";
import { createServer, request as httpRequest } from "node:http";
import { onTestFinished } from "vitest";

const cacheableExtension = /\.(?:css|js|png|zip)$/;

const refuse = (response, code) =>
  response.writeHead(400).end(`<Error><Code>${code}</Code></Error>`);

/**
 * Stands before Miniflare's S3 endpoint, which checks signatures, and adds what production has:
 * Cloudflare's cache, and the demands of stricter stores.
 */
export async function startS3Gateway(store: { url: string }) {
  const { hostname, port, pathname } = new URL(store.url);
  const requests: Array<string> = [];
  const server = createServer(async (request, response) => {
    const body = Buffer.concat(await request.toArray());
    const url = new URL(request.url, store.url);
    const headers = { ...request.headers };
    let { method } = request;
    requests.push(`${method} ${url.pathname.slice(pathname.length)}`);

    const query = url.searchParams;
    if (query.has("start-after") && query.has("continuation-token"))
      return refuse(response, "InvalidArgument");
    const md5 = createHash("md5").update(body).digest("base64");
    if (query.has("delete") && headers["content-md5"] !== md5)
      return refuse(response, "MissingContentMD5");

    // The header is the trace that `cache: "no-store"` leaves on a request from local workerd.
    const isCached = cacheableExtension.test(url.pathname) && headers.pragma !== "no-cache";
    if (isCached && (method === "GET" || method === "HEAD")) {
      method = "GET";
      for (const name of ["if-match", "if-none-match", "if-modified-since"]) delete headers[name];
    }
    httpRequest({ hostname, port, method, path: request.url, headers }, (answer) =>
      answer.pipe(response.writeHead(answer.statusCode, answer.headers)),
    )
      .on("error", () => response.destroy())
      .end(body);
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => server.close().closeAllConnections());
  const url = `http://127.0.0.1:${server.address().port}${pathname}`;
  return { options: { ...store, url }, requests };
}
