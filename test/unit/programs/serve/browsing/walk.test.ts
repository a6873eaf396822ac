import { describe, expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import * as fc from "fast-check";
import { signLink } from "../../../../../src/index.ts";
import { makeMemoryBucket } from "../../../../../src/layers/bucket/memory-bucket.ts";
import { hiding } from "../../../../support/files-wrapper.ts";
import { runs } from "../../../../support/property.ts";
import { CHANNEL_KEY, releaseSite, sealed } from "../../../../support/releases.ts";
import { KEY } from "../../../../support/sign-in.ts";
import { basic, makeSite, named, sha256 } from "../../../../support/site.ts";
import { BOTH, found, zipped } from "./tree.ts";

const userOf = (name: string) => [{ username: name, passwordSha256: sha256("secret") }];
const ann = basic("ann", "secret");
const unchanged = { layers: { files: (files) => files } };

const kinds = {
  "a plain bucket": (files, config) => makeSite(files, config),
  "a release": (files, config) => releaseSite(files, config),
  "a files wrapper": (files, config) => makeSite(files, config, unchanged),
};

describe.each(Object.entries(kinds))("on %s", (_, siteWith) => {
  it.effect("gives nothing hidden, denied, internal, or turned away by a rule", () =>
    Effect.gen(function* () {
      const site = yield* siteWith(
        {
          ...named(
            "a.x",
            "d/b.x",
            "d/hidden.x",
            "quiet/c.x",
            "denied/d.x",
            "d/.env.x",
            "d/.git/e.x",
          ),
          ...named("NOTES.x", "moved/f.x", "swapped.x"),
          _redirects: "/NOTES.x /404.html 404!",
        },
        {
          listings: BOTH,
          hidden: ["/d/hidden.x", "/quiet"],
          denied: ["/denied"],
          siteFiles: "netlify",
          redirects: [{ source: "/moved/", destination: "https://elsewhere.test/" }],
          rewrites: { beforeFiles: [{ source: "/swapped.x", destination: "/a.x" }] },
        },
      );
      yield* site.cache("/d/");
      expect(yield* zipped(site, "/")).toEqual({
        files: ["a.x", "d/b.x"],
        leftOut: ["moved/", "swapped.x"],
      });
      expect(yield* found(site, "/", "x")).toEqual(["a.x", "d/b.x"]);
      for (const query of ["?format=zip", "?q=x", "?q=x&after=a"])
        for (const folder of ["/denied/", "/missing/"])
          expect((yield* site.get(folder + query)).status).toBe(404);
    }),
  );

  it.effect("goes into a protected folder only for a visitor who passes its rule", () =>
    Effect.gen(function* () {
      const site = yield* siteWith(named("d/a.x", "d/ann/b.x", "d/bob/c.x", "d/own.x", "e/f.x"), {
        listings: BOTH,
        auth: [
          { source: "/d/ann", users: userOf("ann"), cache: "allow" },
          { source: "/d/bob", users: userOf("bob"), cache: "allow" },
          { source: "/d/own.x", users: userOf("ann") },
        ],
      });
      expect(yield* zipped(site, "/d/")).toEqual({ files: ["a.x"], leftOut: ["ann/", "bob/"] });
      expect(yield* zipped(site, "/d/", ann)).toEqual({
        files: ["a.x", "ann/b.x"],
        leftOut: ["bob/"],
      });
      expect(yield* found(site, "/d/", "x", ann)).toEqual(["a.x", "ann/b.x"]);
      expect(yield* found(site, "/d/", "b")).toEqual([]);
      expect((yield* site.get("/d/?q=x&format=json&after=bob/")).text).not.toContain("c.x");
      expect((yield* site.get("/d/bob/?format=zip", ann)).status).toBe(401);
      const cachingOf = (url: string) =>
        Effect.map(site.get(url), ({ headers }) => headers["cache-control"]);
      for (const query of ["?format=zip", "?q=b.x", "?q=nothing"]) {
        expect(yield* cachingOf(`/d/${query}`)).toBe("private, no-store");
        expect(yield* cachingOf(`/e/${query}`)).toBe("no-cache");
      }
    }),
  );

  it.effect("stops at a folder that has an index file, unless pastIndexes is set", () =>
    Effect.gen(function* () {
      const files = named("a.x", "app.x/before.x", "app.x/index.html", "app.x/sub/c.x");
      const site = yield* siteWith(files, { listings: BOTH });
      expect(yield* zipped(site, "/")).toEqual({ files: ["a.x"], leftOut: ["app.x/"] });
      expect(yield* found(site, "/", "x")).toEqual(["a.x", "app.x/"]);
      expect((yield* site.get("/?q=x&format=json&after=app.x/index.html")).text).not.toContain(
        "c.x",
      );
      expect((yield* site.get("/app.x/?q=x")).text).toBe("app.x/index.html");
      const past = yield* siteWith(files, { listings: { ...BOTH, pastIndexes: true } });
      expect(yield* zipped(past, "/")).toEqual({ files: Object.keys(files), leftOut: [] });
    }),
  );

  it.effect("obeys listings.sources, and the rules at both ends of a rewrite", () =>
    Effect.gen(function* () {
      const site = yield* siteWith(named("v2/a.x", "v2/b.x", "v2/c/d.x", "v2/e/f.x", "v2/g/h.x"), {
        listings: { ...BOTH, sources: [/^\/v2\/(?:[ce]\/)?$/] },
        rewrites: [{ source: "/now{/*path}", destination: "/v2/:path" }],
        denied: ["/now/b.x"],
        auth: [{ source: "/now/e", users: userOf("ann") }],
      });
      expect(yield* zipped(site, "/now/")).toEqual({
        files: ["a.x", "c/d.x"],
        leftOut: ["e/", "g/"],
      });
      expect((yield* site.get("/?format=zip")).status).toBe(404);
    }),
  );
});

it.effect(
  "skips compressed copies and folder markers, but not a file that only looks like one",
  () =>
    Effect.gen(function* () {
      const site = yield* makeSite(
        {
          ...named("a.js", "a.js.gz", "data.csv.gz", "d/e", "d.txt", "f//g"),
          d: "",
          empty: "",
          "h/": "",
          d_$folder$: "",
        },
        { listings: BOTH, precompressed: ["gzip"] },
      );
      yield* site.put("gone.js.br", "x", { customMetadata: { "copy-of": "0".repeat(64) } });
      const { files } = yield* zipped(site, "/");
      expect(files).toEqual(["a.js", "d.txt", "d/e", "data.csv.gz", "empty", "f/", "h/"]);
    }),
);

it.effect("skips a release's aliases and lingering files, and makes no list call", () =>
  Effect.gen(function* () {
    const config = { listings: BOTH, releases: { maxAge: 0, linger: ["/*path"] } };
    const site = yield* releaseSite(named("old.x", "v1/a.x"), config);
    yield* site.publish(named("v1/a.x"));
    const { body } = yield* site.store.get(CHANNEL_KEY);
    const [, channel] = (yield* Effect.promise(() => new Response(body).text())).split("\n");
    const aliased = { ...JSON.parse(channel), aliases: { "latest.x/": "v1/" } };
    yield* site.put(CHANNEL_KEY, sealed(aliased, 2));
    expect((yield* site.get("/old.x")).status).toBe(200);
    expect(yield* zipped(site, "/")).toEqual({ files: ["v1/a.x"], leftOut: ["latest.x/"] });
    expect(yield* found(site, "/", "x")).toEqual(["v1/a.x"]);
    expect((yield* site.get("/latest.x/?format=zip")).headers.location).toBe("/v1/?format=zip");
    expect(site.observed.takeCalls().filter((call) => call.startsWith("list"))).toEqual([]);
  }),
);

it.effect(
  "obeys a files wrapper, also one that only leaves a folder out of its parent's list",
  () =>
    Effect.gen(function* () {
      const files = hiding((key) => key === "b.x" || key === "d/2028/");
      const objects = named("a.x", "b.x", "d/2027/c.x", "d/2028/e.x");
      const site = yield* makeSite(objects, { listings: BOTH }, { layers: { files } });
      expect(yield* zipped(site, "/")).toEqual({ files: ["a.x", "d/2027/c.x"], leftOut: [] });
      expect(yield* found(site, "/", "x")).toEqual(["a.x", "d/2027/c.x"]);
    }),
);

it.effect.each(["verify", "authorize"])("asks %s about each file, at that file's URL", (hook) =>
  Effect.gen(function* () {
    const check = ({ request }) => new URL(request.url).pathname !== "/u/bob.x";
    const auth = [{ source: "/u", [hook]: check }];
    const site = yield* makeSite(named("u/ann.x", "u/bob.x"), { listings: BOTH, auth });
    expect(yield* zipped(site, "/u/", ann)).toEqual({ files: ["ann.x"], leftOut: ["bob.x"] });
    expect(yield* found(site, "/u/", "x", ann)).toEqual(["ann.x"]);
  }),
);

it.effect("counts a password as one guess, however many rules refuse it", () =>
  Effect.gen(function* () {
    const names = [...Array.from({ length: 30 }, (_, n) => `a${n}`), "ann"];
    const auth = names.map((name) => ({ source: `/${name}`, users: userOf(name) }));
    const site = yield* makeSite(named(...names.map((name) => `${name}/x`)), {
      listings: BOTH,
      auth,
    });
    const headers = { ...ann, "cf-connecting-ip": "192.0.2.1" };
    expect((yield* zipped(site, "/", headers)).files).toEqual(["ann/x"]);
  }),
);

describe("under a signed link", () => {
  const linkedSite = (listings: object = BOTH) =>
    makeSite(
      named("c/acme/a.x", "c/acme/b/c.x", "c/acme/boss/d.x", "c/acme-2/e.x"),
      {
        listings,
        auth: [
          { source: "/c/acme/boss", users: userOf("boss") },
          { source: "/c/:client", signingKeyEnv: "KEY" },
        ],
      },
      { env: { KEY } },
    );
  const sign = (path: string, more = {}) =>
    Effect.promise(() => signLink({ path, key: KEY, expires: new Date("2099-01-01"), ...more }));

  it.effect("to a folder, gives what the link opens", () =>
    Effect.gen(function* () {
      const site = yield* linkedSite();
      const link = yield* sign("/c/acme/", { folder: true });
      expect(yield* zipped(site, link)).toEqual({ files: ["a.x", "b/c.x"], leftOut: ["boss/"] });
      expect(yield* found(site, link, "x")).toEqual(["a.x", "b/c.x"]);
      const inParts = yield* linkedSite({ zip: { maxFiles: 1 } });
      const addresses = (yield* inParts.get(`${link}?format=zip`)).text.match(/^\?.*/gm);
      for (const address of addresses)
        expect((yield* inParts.get(link + address)).status).toBe(200);
      expect(addresses).toHaveLength(2);
    }),
  );

  it.effect("to one page, opens no file", () =>
    Effect.gen(function* () {
      const site = yield* linkedSite();
      const link = yield* sign("/c/acme/");
      expect((yield* site.get(link)).text).not.toMatch(/<form/);
      for (const query of ["format=zip", "q=x"]) {
        const { status, text } = yield* site.get(`${link}&${query}`);
        expect([status, text]).toEqual([400, expect.stringContaining("a link to the folder")]);
        const fromAbove = yield* site.get(`${yield* sign("/")}&${query}`);
        expect([fromAbove.status, /[ace]\.x/.test(fromAbove.text)]).toEqual([200, false]);
      }
    }),
  );
});

describe("what a walk reads", () => {
  const many = (count: number, key: (n: string) => string) =>
    Array.from({ length: count }, (_, n) => key(String(n).padStart(5, "0")));
  /** A bucket whose pages are short, so that few keys use up a request's calls. */
  const withShortPages = (keys: string[], limit: number) =>
    Effect.map(makeMemoryBucket(named(...keys)), (inner) => ({
      store: { ...inner, list: (options) => inner.list({ ...options, limit }) },
    }));

  it.effect(
    "is one list for many small folders, and one more for each large one that it skips",
    () =>
      Effect.gen(function* () {
        const keys = [...many(3000, (n) => `a/${n}`), ...many(300, (n) => `b/${n}/x`)];
        const site = yield* makeSite(named(...keys), {
          listings: BOTH,
          denied: ["/a"],
          indexes: ["i"],
        });
        expect(yield* found(site, "/", "x")).toHaveLength(300);
        expect(site.observed.takeCalls()).toEqual(["get i", "list ", "list "]);
      }),
  );

  it.effect("never pauses at a hidden name, and refuses to read hidden files without end", () =>
    Effect.gen(function* () {
      const config = { listings: BOTH, hidden: ["/:name.tmp"] };
      const keys = (count: number) => ["a.x", ...many(count, (n) => `m${n}.tmp`), "z.x"];
      const site = yield* makeSite({}, config, yield* withShortPages(keys(100), 1));
      expect(JSON.parse((yield* site.get("/?q=x&format=json")).text).next).toContain("after=a.x&");
      expect(yield* found(site, "/", "x")).toEqual(["a.x", "z.x"]);
      const endless = yield* makeSite({}, config, yield* withShortPages(keys(300), 1));
      expect((yield* endless.get("/?q=x&after=a.x")).status).toBe(500);
      expect(JSON.stringify(endless.logs)).toContain("found only hidden or denied files");
    }),
  );

  it("gives the same, however the keys fall into pages and requests", async () => {
    const segment = fc.constantFrom("a", "a.b", "a-", "é", "index.html", "hid", "a.gz");
    const paths = fc.array(fc.array(segment, { minLength: 1, maxLength: 4 }), { maxLength: 40 });
    const walk = (keys: string[], limit: number, more: object) =>
      Effect.gen(function* () {
        const listings = { search: true, pageSize: limit };
        const config = { listings, hidden: [/\/hid(?:\/|$)/], precompressed: ["gzip"] };
        const options = { ...(yield* withShortPages(keys, limit)), ...more };
        return yield* found(yield* makeSite({}, config, options), "/top/", "a");
      }).pipe(Effect.scoped, Effect.runPromise);
    await fc.assert(
      fc.asyncProperty(paths, fc.integer({ min: 1, max: 5 }), async (all, limit) => {
        const keys = ["top/z", ...all.map((path) => `top/s/${path.join("/")}`)];
        expect(await walk(keys, limit, {})).toEqual(await walk(keys, 1000, {}));
        const noCopies = keys.filter((key) => !key.endsWith(".gz"));
        expect(await walk(noCopies, limit, unchanged)).toEqual(await walk(noCopies, 1000, {}));
      }),
      runs(25),
    );
  });
});
