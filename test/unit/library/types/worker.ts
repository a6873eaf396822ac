// Compiled with Cloudflare's types, and never run.
import { createR2ServeWorker, kvListingCacheLayer, r2BucketLayer } from "effect-r2-serve";
import type {
  AuthRule,
  ErrorPage,
  HeaderRule,
  R2ServeConfig,
  RedirectRule,
  RewriteConfig,
  RewriteRule,
} from "effect-r2-serve";

type Env = { FILES: R2Bucket; CACHE: KVNamespace; STAFF_PASSWORD: string };

export default createR2ServeWorker<{ FILES: R2Bucket; STAFF_PASSWORD: string }>({
  bucket: (env) => env.FILES,
  headers: async () => [
    { source: "/{/*path}", headers: [{ key: "referrer-policy", value: "no-referrer" }] },
  ],
  rewrites: async () => ({
    fallback: [{ source: /^\/(?!_)[^/]+\.png$/, destination: "/_missing.png" }],
  }),
  auth: [
    { source: "/staff{/*path}", verify: ({ password, env }) => password === env.STAFF_PASSWORD },
  ],
  errors: { 404: { body: "<h1>No such file</h1>", contentType: "text/html; charset=utf-8" } },
}) satisfies ExportedHandler<Env>;

// A config as r2-serve's users write it.
const header: HeaderRule = { source: /\.js$/, headers: [{ key: "a", value: "b" }] };
const redirect: RedirectRule = { source: /^\/(?<id>\d+)$/, destination: "/p/:id", statusCode: 302 };
const rewrite: RewriteRule = { source: "/a", destination: "/b" };
const rewrites: RewriteConfig = { afterFiles: [rewrite] };
const auth: AuthRule<Env> = {
  source: /^\/in/,
  verify: async ({ request }) => request.cf?.country === "NZ",
};
const page: ErrorPage = { body: new ArrayBuffer(0), headers: { a: "b" } };
const config: R2ServeConfig<Env> = {
  bucket: "FILES",
  hidden: [/^\/\./, "/drafts{/*path}"],
  headers: () => [header],
  redirects: [redirect],
  rewrites,
  auth: [auth],
  errors: { 500: page },
};
createR2ServeWorker(config) satisfies ExportedHandler<Env>;
createR2ServeWorker() satisfies ExportedHandler<Env>;
createR2ServeWorker({ bucket: "FILES" }) satisfies ExportedHandler<Env>;

// With no type argument, `env` has the default binding, and may still be cast or inferred.
createR2ServeWorker({ bucket: (env) => env.BUCKET });
createR2ServeWorker({ bucket: (env) => env.BUCKET }) satisfies ExportedHandler<{
  BUCKET: R2Bucket;
}>;
createR2ServeWorker({ bucket: (env) => (env as Env).FILES });
createR2ServeWorker({ bucket: (env: Env) => env.FILES }) satisfies ExportedHandler<Env>;
({ bucket: (env) => env.BUCKET }) satisfies R2ServeConfig;
// @ts-expect-error Any other binding needs the type argument.
createR2ServeWorker({ bucket: (env) => env.FILES });

createR2ServeWorker<Env>(config, {
  bucket: (env) => r2BucketLayer(env.FILES),
  listingCache: (env) => kvListingCacheLayer(env.CACHE),
});

// @ts-expect-error Env has no such binding.
createR2ServeWorker<Env>({ bucket: "FILE" });
// @ts-expect-error A KV namespace is no bucket.
createR2ServeWorker<Env>({ bucket: (env) => env.CACHE });
// @ts-expect-error A mistyped key.
createR2ServeWorker<Env>({ auht: [auth] });
