import { env } from "cloudflare:workers";
import { createR2ServeWorker } from "../../src/index.ts";

/** The server in library mode. Its `onResponse` does nothing, so that only the call is measured. */
export default createR2ServeWorker({ ...env.CONFIG, ...(env.HAS_HOOK && { onResponse() {} }) });
