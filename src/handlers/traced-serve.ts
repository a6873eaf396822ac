import type * as Effect from "effect/Effect";
import { targetOf } from "../domain/http/path.ts";
import { traced } from "../layers/telemetry/span.ts";
import type { SiteServices } from "../services/site.ts";
import { serve } from "../programs/serve/serve.ts";

/** Answers a request. It cannot fail: every error has become a status by the end. */
export const tracedServe = (request: Request): Effect.Effect<Response, never, SiteServices> =>
  traced(serve(request), () => ({
    name: "request",
    // Never the query, which is where a signed link has its signature.
    attributes: {
      "http.request.method": request.method,
      "url.path": targetOf(request.url).pathname,
    },
    outcome: ({ status }) => ({ "http.response.status_code": status }),
  }));
