import { expect, it } from "@effect/vitest";
import * as Config from "effect/Config";
import * as Context from "effect/Context";
import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import {
  AuthVerifier,
  createR2ServeWorker,
  defaultAuthLayer,
  defaultRendererLayer,
  Router,
  rulesRouterLayer,
  serve,
  settingsLayer,
  siteLayer,
} from "../../../src/index.ts";
import { memoryBucketLayer, memoryListingCacheLayer } from "../../../src/testing.ts";
import { makeSite, named, ORIGIN, outcomes } from "../../support/site.ts";

const bucket = memoryBucketLayer(named("a", "b"));
const denying = (name) =>
  Layer.effect(
    Router,
    Effect.map(name, (denied) =>
      Router.make({ version: "1", isDenied: (path) => path === `/${denied}` }),
    ),
  );
const statuses = (worker, env) =>
  Promise.all(
    ["/a", "/b"].map(async (path) => (await worker.fetch(new Request(ORIGIN + path), env)).status),
  );

it.effect("Router.make leaves the other rules to the config and the site files", () =>
  Effect.gen(function* () {
    const site = yield* makeSite(
      { ...named("a", "b", "c"), _redirects: "/old /a 301" },
      { siteFiles: "netlify", auth: [{ source: "/c", verify: () => false }] },
      { layers: { router: denying(Effect.succeed("b")) } },
    );
    expect(yield* outcomes(site, ["/a", "/b", "/c", "/old"])).toEqual({
      "/a": "a",
      "/b": "404",
      "/c": "401",
      "/old": "301 /a",
    });
  }),
);

it.effect("a service of which only a part would be used is refused at the start", () =>
  Effect.gen(function* () {
    const failure = (layers) =>
      Effect.map(Effect.flip(makeSite({}, {}, { layers })), ({ message }) => message);
    const misspelt = { ...Router.make({ version: "1" }), isDenid: () => true };
    expect(yield* failure({ router: Layer.succeed(Router, misspelt) })).toContain(
      'router: its "isDenid" would never be asked',
    );
    class Verifier {
      verify() {}
    }
    expect(yield* failure({ authVerifier: Layer.succeed(AuthVerifier, new Verifier()) })).toContain(
      "authVerifier: its service is an instance of a class",
    );
  }),
);

it.effect.each([
  [{}, 200],
  [{ siteFiles: "netlify" }, 500],
  [{ releases: true }, 500],
])("layers put together by hand, with %j, answer %i", ([config, status]) =>
  Effect.gen(function* () {
    expect((yield* serve(new Request(`${ORIGIN}/a`))).status).toBe(status);
  }).pipe(
    Effect.provide([
      bucket,
      memoryListingCacheLayer,
      rulesRouterLayer,
      defaultAuthLayer(),
      defaultRendererLayer,
    ]),
    Effect.provide(settingsLayer(config)),
  ),
);

it("provide is built once for all overrides, from env", async () => {
  const Name = Context.Service<string>("Name");
  let builds = 0;
  const worker = createR2ServeWorker(
    { auth: [{ source: "/{*path}", custom: true }] },
    {
      bucket,
      provide: (env) => Layer.sync(Name, () => (builds++, env.NAME)),
      router: denying(Effect.service(Name)),
      authVerifier: Layer.effect(
        AuthVerifier,
        Effect.map(Effect.service(Name), (name) => ({
          verify: () => Effect.succeed(name ? "allowed" : "forbidden"),
        })),
      ),
    },
  );
  expect([await statuses(worker, { NAME: "b" }), builds]).toEqual([[200, 404], 1]);
});

it("Config reads a Worker's env, at the start and in a request", async () => {
  const verify = () => Effect.orDie(Config.String("VERDICT"));
  const worker = createR2ServeWorker(
    { auth: [{ source: "/{*path}", custom: true }] },
    {
      bucket,
      router: denying(Config.String("DENIED")),
      authVerifier: Layer.succeed(AuthVerifier, { verify }),
    },
  );
  expect(await statuses(worker, { DENIED: "a", VERDICT: "allowed", KV: {} })).toEqual([404, 200]);
  expect(await statuses(worker, { DENIED: "b", VERDICT: "forbidden" })).toEqual([403, 404]);
});

it.effect("Config reads the env of siteLayer", () =>
  Effect.gen(function* () {
    expect((yield* serve(new Request(`${ORIGIN}/a`))).status).toBe(404);
  }).pipe(
    Effect.provide(
      siteLayer({}, { bucket, router: denying(Config.String("DENIED")) }, { DENIED: "a" }),
    ),
  ),
);
