// The HTTP tests once more, with each site's objects published as a release.
import * as Effect from "effect/Effect";
import { beforeEach, describe, type TestContext, vi } from "vitest";

const files = [
  "serve/objects",
  "serve/paths",
  "serve/auth",
  "serve/rules",
  "serve/visibility",
  "serve/properties/access",
  "listings/listings",
];

const running = vi.hoisted(() => ({ test: undefined as TestContext | undefined }));
beforeEach((context) => void (running.test = context));

vi.mock("@effect/vitest", async (importOriginal) => {
  const real = await importOriginal<typeof import("@effect/vitest")>();
  // A release has no stored headers, never changes, and needs no cache of listings.
  const plainOnly = [
    "headers",
    "an object that changes between two calls",
    "the cache",
    "listings: false",
  ];
  const some = (name: string, body) => plainOnly.includes(name) || real.describe(name, body);
  return {
    ...real,
    describe: Object.assign(some, { each: real.describe.each.bind(real.describe) }),
  };
});

vi.mock("../../support/site.ts", async (importOriginal) => {
  const plain = await importOriginal<typeof import("../../../../support/site.ts")>();
  const { makeMemoryBucket } = await import("../../../../../src/layers/bucket/memory-bucket.ts");
  const { Bucket, Settings } = await import("../../../../../src/index.ts");
  const plainOnly = () => running.test.skip("it is about a plain bucket");

  const makeSite = Effect.fnUntraced(function* (objects = {}, given = {}, options = {}) {
    const { publishInto, CHANNEL_KEY } = yield* Effect.promise(
      () => import("../../../../support/releases.ts"),
    );
    const config = { ...given, releases: { maxAge: 0 } };
    const store = yield* makeMemoryBucket();
    const site = yield* plain.makeSite({}, config, { ...options, store });
    const { root } = yield* site.run(Settings);
    const all = { ...objects };
    for (const { key } of options.store ? yield* everyObject(options.store) : []) all[key] = key;
    const publish = Effect.suspend(() => {
      // A release has no folder markers. A file that no URL can name makes an empty folder too.
      const inside = Object.entries(all)
        .map(([key, body]) => [key.normalize().replace(/\/$/, "/.."), body])
        .filter(([key]) => key.startsWith(root))
        .map(([key, body]) => [key.slice(root.length), body]);
      return publishInto(store, Object.fromEntries(inside), { config });
    });
    yield* publish;

    const { openBodies, calls } = site.observed;
    const observed = {
      openBodies,
      get calls() {
        return calls.filter(({ key }) => !key.endsWith(CHANNEL_KEY));
      },
    };
    return {
      ...site,
      observed: new Proxy(observed, {
        get: (own, name) => own[name] ?? plainOnly(),
        set: plainOnly,
      }),
      store: yield* site.run(Bucket),
      put: (key, body, metadata) =>
        metadata ? plainOnly() : Object.assign(all, { [key]: body }) && publish,
      keys: plainOnly,
    };
  });
  return { ...plain, makeSite };
});

const everyObject = Effect.fnUntraced(function* (store) {
  const pages = [yield* store.list({ prefix: "" })];
  for (let cursor; (cursor = pages.at(-1).cursor);)
    pages.push(yield* store.list({ prefix: "", cursor }));
  return pages.flatMap(({ objects }) => objects);
});

for (const name of files) {
  describe(`${name}, on a release`, async () => {
    await import(`${import.meta.dirname}/../../../programs/${name}.test.ts`);
  });
}
