import * as FetchHttpClient from "effect/http/FetchHttpClient";
import * as HttpRouter from "effect/http/HttpRouter";
import * as Layer from "effect/Layer";
import { siteRoutes } from "../../src/http.ts";
import { siteLayer } from "../../src/index.ts";
import { s3BucketLayer } from "../../src/s3.ts";

let mounted;

/** The site in an HttpRouter, on an S3 bucket. */
export default {
  fetch(request: Request, env) {
    const bucket = s3BucketLayer(env.S3).pipe(Layer.provide(FetchHttpClient.layer));
    const routes = Layer.provide(siteRoutes, siteLayer(env.CONFIG, { bucket }));
    mounted ??= HttpRouter.toWebHandler(routes, { disableLogger: true });
    return mounted.handler(request);
  },
};
