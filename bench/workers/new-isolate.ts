// Without this first module, a local workerd parses a side twice, to give errors their positions.
import "./no-stacks.js";
import side from "./side.js";
import { instantBucket } from "./instant-bucket.ts";

/** `/__load` only has the isolate load its modules. */
export default {
  fetch: (request: Request, env, ctx) =>
    request.url.endsWith("/__load")
      ? new Response("")
      : side.fetch(request, { ...env, BUCKET: instantBucket, R2_BUCKET: instantBucket }, ctx),
};
