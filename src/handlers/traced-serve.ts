import type * as Effect from "effect/Effect";
import { readFolderLink } from "../domain/credentials/signed-link.ts";
import { splitUrl } from "../domain/http/path.ts";
import { traced } from "../layers/telemetry/span.ts";
import type { SiteServices } from "../services/site.ts";
import { serve } from "../programs/serve/serve.ts";

/**
 * Answers a request, in a span if a tracer is provided. It cannot fail: every error becomes a
 * status. Listings are cached after the response, so in a Worker also provide `WaitUntil`.
 *
 * @example
 * const bucket = memoryBucketLayer({ "about.html": "<h1>About</h1>" });
 * const runtime = ManagedRuntime.make(siteLayer({ cleanUrls: true }, { bucket }));
 * const response = await runtime.runPromise(serve(new Request("http://localhost/about")));
 */
export const tracedServe = (request: Request): Effect.Effect<Response, never, SiteServices> =>
  traced(serve(request), () => ({
    name: "request",
    // Never a link's signature, which is in the query or in a folder link's token.
    attributes: {
      "http.request.method": request.method,
      "url.path": splitUrl(readFolderLink(request.url)?.urlWithoutToken ?? request.url).pathname,
    },
    outcome: ({ status }) => ({ "http.response.status_code": status }),
  }));
