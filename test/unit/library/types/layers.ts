// Compiled with Cloudflare's types and with Node's, and never run.
import * as api from "effect-r2-serve";
import { siteRoutes } from "effect-r2-serve/http";
import { s3BucketLayer } from "effect-r2-serve/s3";
import { memoryBucketLayer, memoryListingCacheLayer } from "effect-r2-serve/testing";
import * as Effect from "effect/Effect";
import * as FetchHttpClient from "effect/http/FetchHttpClient";
import * as HttpRouter from "effect/http/HttpRouter";
import * as Layer from "effect/Layer";

const bucket = memoryBucketLayer();
const cache = memoryListingCacheLayer;
const router = api.rulesRouterLayer;
const verifier = api.basicAuthLayer();
const renderer = api.defaultRendererLayer;
const program = api.serve(new Request("http://localhost/"));
const run = (
  layer: Layer.Layer<Exclude<api.SiteServices, api.Settings>, unknown, api.Settings>,
): Promise<Response> =>
  Effect.runPromise(program.pipe(Effect.provide(layer), Effect.provide(api.settingsLayer())));

run(Layer.mergeAll(bucket, cache, router, verifier, renderer));
// @ts-expect-error No Bucket.
run(Layer.mergeAll(cache, router, verifier, renderer));
// @ts-expect-error No ListingCache.
run(Layer.mergeAll(bucket, router, verifier, renderer));
// @ts-expect-error No Router.
run(Layer.mergeAll(bucket, cache, verifier, renderer));
// @ts-expect-error No AuthVerifier.
run(Layer.mergeAll(bucket, cache, router, renderer));
// @ts-expect-error No Renderer.
run(Layer.mergeAll(bucket, cache, router, verifier));
// @ts-expect-error The program needs more than a Bucket.
Effect.runPromise(Effect.provide(program, bucket));

const s3 = s3BucketLayer({ url: "", accessKeyId: "", secretAccessKey: "" });
api.createR2ServeWorker({}, { bucket: Layer.provide(s3, FetchHttpClient.layer) });
// @ts-expect-error No HttpClient.
api.createR2ServeWorker({}, { bucket: s3 });
// @ts-expect-error Another service's layer.
api.createR2ServeWorker({}, { bucket: cache });

HttpRouter.toWebHandler(Layer.provide(siteRoutes, api.siteLayer({}, { bucket })));
// @ts-expect-error The routes need the site's services.
HttpRouter.toWebHandler(siteRoutes);

// Verifiers and Renderers that know nothing of `challenge`, `answerPost` and `signIn`.
type Verify = (
  attempt: api.AuthAttempt,
) => Effect.Effect<api.Verdict, api.StorageError | api.VerifierError>;
const statusOf: Record<api.Verdict, number> = {
  allowed: 200,
  unauthenticated: 401,
  forbidden: 403,
  throttled: 429,
};
class Stricter {
  readonly #inner: Verify;
  constructor(inner: { readonly verify: Verify }) {
    this.#inner = inner.verify;
  }
  verify({ guard, request, path }: api.AuthAttempt): ReturnType<Verify> {
    return Effect.map(this.#inner({ guard, request, path }), (verdict) =>
      statusOf[verdict] === 200 ? verdict : "forbidden",
    );
  }
}
const wrap = (make: (inner: api.AuthVerifier["Service"]) => api.AuthVerifier["Service"]) =>
  Layer.provide(Layer.effect(api.AuthVerifier, Effect.map(api.AuthVerifier, make)), verifier);
wrap((inner) => new Stricter(inner));
wrap((inner) => ({ verify: inner.verify }));
wrap((inner) => ({ ...inner, verify: (attempt) => new Stricter(inner).verify(attempt) }));
const page = Effect.succeed({ body: "", contentType: "text/plain" });
api.Renderer.of({ version: "1", listing: () => page, error: () => page });

wrap((inner) => ({
  ...inner,
  challenge: () => Effect.succeed(Response.redirect("https://a.test")),
}));
// @ts-expect-error A challenge cannot let a visitor in.
wrap((inner) => ({ ...inner, challenge: () => Effect.succeed("allowed") }));
api.createR2ServeWorker<{ ADMIN: string }>({
  auth: [
    { source: "/a", authorize: async ({ env, path }) => path === env.ADMIN || new Response() },
    // @ts-expect-error A user's name would be a 403.
    { source: "/b", authorize: () => "ann" },
  ],
});
