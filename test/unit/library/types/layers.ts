// Compiled with Cloudflare's types and with Node's, and never run.
import * as api from "effect-r2-serve";
import { siteRoutes } from "effect-r2-serve/http";
import { s3BucketLayer } from "effect-r2-serve/s3";
import { memoryBucketLayer, memoryListingCacheLayer } from "effect-r2-serve/testing";
import * as Context from "effect/Context";
import * as Data from "effect/Data";
import * as Effect from "effect/Effect";
import * as FetchHttpClient from "effect/http/FetchHttpClient";
import * as HttpRouter from "effect/http/HttpRouter";
import * as Layer from "effect/Layer";

const bucket = memoryBucketLayer();
const cache = memoryListingCacheLayer;
const router = api.rulesRouterLayer;
const verifier = api.defaultAuthLayer();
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

// @ts-expect-error Another service's layer.
api.siteLayer({}, { bucket: cache });
// @ts-expect-error A misspelt override would be ignored.
api.siteLayer({}, { bucket, authverifier: verifier });

// A Router wrapper cannot lose a rule.
const wrapRouter = (make: (inner: api.Router["Service"]) => api.Router["Service"]) => make;
wrapRouter((inner) => ({ ...inner, isDenied: (path) => inner.isDenied(path) }));
wrapRouter(() => api.Router.make({ version: "1", isHidden: () => true }));
// @ts-expect-error It forwards only some members.
wrapRouter(({ version, isHidden, isDenied, guards, redirect, rewrite, headers, edgeTtl }) => ({
  version,
  isHidden,
  isDenied,
  guards,
  redirect,
  rewrite,
  headers,
  edgeTtl,
}));
// @ts-expect-error It drops the URL.
wrapRouter((inner) => ({ ...inner, headers: (path) => inner.headers(path) }));

// An override's needs and errors are in the site's type.
class Db extends Context.Service<Db, { readonly denied: string }>()("Db") {}
class NoDb extends Data.TaggedError("NoDb") {}
class NoTheme extends Data.TaggedError("NoTheme") {}
interface Env {
  DENIED: string;
}
declare const fromDb: Layer.Layer<api.Router, NoDb, Db | api.Settings | api.Files>;
declare const themed: Layer.Layer<api.Renderer, NoTheme, api.Bucket>;
const db = Layer.succeed(Db, { denied: "" });
type Equal<A, B> = [A, B] extends [B, A] ? true : false;

const needy = api.siteLayer(
  {},
  { bucket, router: (_env: Env) => fromDb, renderer: themed, files: (files) => files },
  { DENIED: "" },
);
true satisfies Equal<Layer.Error<typeof needy>, NoDb | NoTheme | api.ConfigError>;
true satisfies Equal<Layer.Services<typeof needy>, Db>;
const plain = api.siteLayer<Env>({}, { bucket });
true satisfies Equal<Layer.Error<typeof plain>, api.ConfigError>;
api.siteLayer<Env>({}, { renderer: themed });
api.siteLayer<Env, NoDb, Db>({}, { router: fromDb });

api.createR2ServeWorker({}, { router: fromDb, renderer: themed, provide: db });
api.createR2ServeWorker(
  {},
  { router: fromDb, provide: (env: Env) => Layer.succeed(Db, { denied: env.DENIED }) },
);
api.createR2ServeWorker<Env>(
  {},
  { router: fromDb, provide: (env) => Layer.succeed(Db, { denied: env.DENIED }) },
);
// @ts-expect-error Nothing provides Db.
api.createR2ServeWorker({}, { router: fromDb });
// @ts-expect-error Nothing provides Db.
api.createR2ServeWorker<Env>({}, { router: fromDb });
// @ts-expect-error Something else is provided.
api.createR2ServeWorker({}, { router: fromDb, provide: FetchHttpClient.layer });

const constant = {
  precompressed: ["gzip"],
  denied: ["/a", /b/],
  auth: [{ source: "/c", users: [{ username: "ann", passwordEnv: "ANN" }], custom: [1] }],
  rewrites: { fallback: [{ source: "/d", destination: "/e" }] },
  errors: { 404: { key: "404.html" } },
} as const;
api.siteLayer(constant);
api.settingsLayer(constant);
api.createR2ServeWorker(constant);
api.createR2ServeWorker<Env>(constant);

const statusOf: Record<api.Verdict, number> = {
  allowed: 200,
  unauthenticated: 401,
  forbidden: 403,
  throttled: 429,
};
const wrap = (make: (inner: api.AuthVerifier["Service"]) => api.AuthVerifier["Service"]) =>
  Layer.provide(Layer.effect(api.AuthVerifier, Effect.map(api.AuthVerifier, make)), verifier);
wrap((inner) => ({ verify: inner.verify }));
wrap((inner) => ({
  ...inner,
  verify: (attempt) =>
    Effect.map(inner.verify(attempt), (verdict) =>
      statusOf[verdict] === 200 && attempt.visitor?.name === "ann" ? verdict : "forbidden",
    ),
}));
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
