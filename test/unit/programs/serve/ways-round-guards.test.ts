import { describe, expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import * as TestClock from "effect/testing/TestClock";
import {
  ListingCache,
  Renderer,
  Router,
  rulesRouterLayer,
  Settings,
  signLink,
} from "../../../../src/index.ts";
import { releaseSite } from "../../../support/releases.ts";
import { KEY } from "../../../support/sign-in.ts";
import { basic, elapse, makeSite, named, outcomes, sha256 } from "../../../support/site.ts";

const users = [{ username: "ann", passwordSha256: sha256("pw") }];
const others = [{ username: "bob", passwordSha256: sha256("pw") }];
const ann = basic("ann", "pw");
const all = "/{*path}";

const wrapping = (change: (router) => object) => ({
  layers: {
    router: Layer.effect(Router, Effect.map(Router, change)).pipe(Layer.provide(rulesRouterLayer)),
  },
});

describe("a listing's README and checksums", () => {
  const files = { "dl/README.md": "Secret words", "dl/pin.txt": "1234" };
  const listings = { readme: true, checksums: true };
  const onFiles = (rule: object) =>
    ["/dl/README.md", "/dl/pin.txt"].map((source) => ({ source, ...rule }));

  const tells = (site, url: string, headers = {}) =>
    Effect.gen(function* () {
      let text = "";
      for (const format of ["html", "json", "sha256"]) {
        const answer = yield* site.get(
          `${url}${url.includes("?") ? "&" : "?"}format=${format}`,
          headers,
        );
        expect(answer.status).toBe(200);
        text += answer.text;
      }
      return [text.includes("Secret words"), text.includes(sha256("1234"))];
    });

  it.effect.each([
    [false, [{ host: "a.test", source: all, users }, ...onFiles({ users: others })]],
    [false, onFiles({ host: "a.test", users })],
    [
      false,
      [
        { host: "files.test", source: "/dl", public: true },
        { source: all, users },
      ],
    ],
    [
      false,
      [
        { host: "files.:b", source: "/dl", public: true },
        { host: ":a.test", source: all, users: others },
      ],
    ],
    [
      false,
      [
        { host: "a.test", source: all, users },
        ...onFiles({ host: "files.test", users: others }),
        { source: all, users },
      ],
    ],
    [true, [{ source: all, users }]],
    [true, [{ host: "a.test", source: all, users }]],
    [
      true,
      [
        { host: "a.test", source: all, public: true },
        { source: all, users },
      ],
    ],
    [true, [...onFiles({ host: "a.test", public: true }), { source: all, users }]],
  ])("are shown only to those who may read the files under every host: %j", ([shown, auth]) =>
    Effect.gen(function* () {
      const site = yield* releaseSite(files, { listings, auth });
      expect(yield* tells(site, "/dl/", ann)).toEqual([shown, shown]);
    }),
  );

  it.effect("are not shown where a site file closes the files and a host opens the folder", () =>
    Effect.gen(function* () {
      const site = yield* releaseSite(
        { ...files, _headers: "/dl/*\n  Basic-Auth: a:b\n" },
        {
          listings,
          siteFiles: "netlify",
          auth: [{ host: "files.test", source: /^\/dl\/$/, public: true }],
        },
      );
      expect((yield* site.get("/dl/pin.txt")).status).toBe(403);
      expect(yield* tells(site, "/dl/")).toEqual([false, false]);
    }),
  );

  it.effect.each([
    [{}, undefined],
    [{ host: "files.test" }, undefined],
    [{ host: "files.test" }, "netlify"],
  ])("are not shown behind a Router wrapper: %j %s", ([host, siteFiles]) =>
    Effect.gen(function* () {
      const auth = [{ host: "a.test", source: all, users }, ...onFiles({ ...host, users })];
      const site = yield* releaseSite(
        { ...files, ...(siteFiles && { _headers: "/other/*\n  Basic-Auth: a:b\n" }) },
        { listings, auth, siteFiles },
        wrapping((router) => ({ ...router })),
      );
      expect(yield* tells(site, "/dl/")).toEqual([false, false]);
    }),
  );

  it.effect.each(["/dl/", "/alias/"])("are not shown through a signed link to %s", (path) =>
    Effect.gen(function* () {
      const site = yield* releaseSite(
        files,
        {
          listings,
          auth: [{ source: "/dl{/*path}", users, signingKeyEnv: "KEY" }],
          rewrites: [{ source: "/alias{/*path}", destination: "/dl/:path" }],
        },
        { env: { KEY } },
      );
      const link = yield* Effect.promise(() => signLink({ path, expires: 9999, key: "key" }));
      // In both orders, so that neither visitor's page is cached for the other.
      for (let round = 0; round < 3; round++) {
        expect(yield* tells(site, link)).toEqual([false, false]);
        yield* site.settle;
        expect(yield* tells(site, path, ann)).toEqual([true, true]);
        yield* site.settle;
      }
    }),
  );
});

it.effect.each(["secret.html", "secret/index.html"])(
  "the previews' password does not open %s, which a site file's login and a rule for /secret cover",
  (key) =>
    Effect.gen(function* () {
      const site = yield* makeSite(
        { ...named(key, "open.html"), _headers: "/secret\n  Basic-Auth: a:b\n" },
        {
          siteFiles: "netlify",
          indexes: ["index.html"],
          auth: [
            { source: "/secret", users },
            { host: ":channel.preview.test", source: all, users: others },
          ],
        },
      );
      const bob = basic("bob", "pw");
      for (const origin of ["https://files.test", "https://next.preview.test"]) {
        expect((yield* site.get(`${origin}/${key}`, bob)).status).toBe(401);
        expect((yield* site.get(`${origin}/${key}`, ann)).status).toBe(200);
      }
      expect((yield* site.get("https://next.preview.test/open.html")).status).toBe(401);
      expect((yield* site.get("https://next.preview.test/open.html", bob)).status).toBe(200);
    }),
);

describe("a lingering compressed copy", () => {
  const script = (name: string) => `// ${name}\n`.repeat(100);
  const gzip = { "accept-encoding": "gzip" };
  const rules = {
    releases: { linger: ["/assets/*p"] },
    auth: [{ source: "/assets/admin.js", users }],
    denied: ["/assets/denied.js"],
  };
  const compressing = { ...rules, precompressed: ["gzip", "br"] };
  const version = (text: string) =>
    Object.fromEntries(
      ["admin", "denied", "app"].map((name) => [`assets/${name}.js`, script(name + text)]),
    );

  const afterPublishing = (served: object, ...later: object[]) =>
    Effect.gen(function* () {
      const first = yield* releaseSite(version("1"), compressing);
      for (const files of later) {
        yield* TestClock.adjust(2000);
        yield* first.publish({ ...files, "index.html": "" }, { config: rules });
      }
      return yield* makeSite({}, served, { store: first.store });
    });

  it.effect.each([[version("1")], [version("2")], [{}], [version("2"), {}]])(
    "stays under its file's rules once precompressed is off (%#)",
    (later) =>
      Effect.gen(function* () {
        const site = yield* afterPublishing(rules, ...later);
        for (const suffix of [".gz", ".br"]) {
          expect([401, 404]).toContain((yield* site.get(`/assets/admin.js${suffix}`)).status);
          expect((yield* site.get(`/assets/denied.js${suffix}`)).status).toBe(404);
        }
      }),
  );

  it.effect.each([[version("2")], [version("2"), {}]])(
    "is never sent for a newer file (%#)",
    (later) =>
      Effect.gen(function* () {
        const site = yield* afterPublishing(compressing, ...later);
        expect((yield* site.get("/assets/app.js", gzip)).text).toBe(script("app2"));
        expect((yield* site.get("/assets/app.js.gz")).status).toBe(404);
      }),
  );

  it.effect("is not mistaken for a file that merely ends in .gz", () =>
    Effect.gen(function* () {
      const site = yield* releaseSite(named("assets/1-primary.xml.gz"), rules);
      yield* site.publish(named("assets/2-primary.xml.gz"));
      yield* TestClock.adjust(6000);
      expect((yield* site.get("/assets/1-primary.xml.gz")).status).toBe(200);
    }),
  );
});

describe("a rewrite to a protected path", () => {
  const auth = [{ source: "/staff{/*path}", users }];
  const toStaff = [{ source: "/s/*path", destination: "/staff/:path" }];
  const range = `bytes=${Array.from({ length: 50 }, (_, at) => `${at}-${at}`).join(",")}`;

  it.effect.each(["beforeFiles", "afterFiles", "fallback"])(
    "is challenged before that path is read, in %s",
    (phase) =>
      Effect.gen(function* () {
        const site = yield* makeSite(
          { "staff/a.txt": "x".repeat(100) },
          { auth, rewrites: { [phase]: toStaff } },
        );
        for (const path of ["/s/a.txt", "/s/missing.txt"])
          expect((yield* site.get(path, { range })).status).toBe(401);
        expect(site.observed.takeCalls().filter((call) => call.includes("staff"))).toEqual([]);
        expect((yield* site.get("/s/a.txt", ann)).status).toBe(200);
        expect((yield* site.get("/s/missing.txt", ann)).status).toBe(404);
      }),
  );

  it.effect("reads no ranges of a protected index file for a stranger", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(
        { "a/index.html": "x".repeat(100) },
        { auth: [{ source: "/a/index.html", users }], listings: false, indexes: ["index.html"] },
      );
      expect((yield* site.get("/a/", { range })).status).toBe(401);
      expect(site.observed.takeCalls()).toEqual(["head a/index.html"]);
      expect((yield* site.get("/a/", { ...ann, range })).status).toBe(206);
    }),
  );
});

describe("a listing behind a rewrite", () => {
  const rewrites = [{ source: "/alias{/*path}", destination: "/real/:path" }];
  const files = named("real/a.txt", "real/b.txt", "real/.cfg");
  const lists = (site) => site.observed.takeCalls().filter((call) => call.startsWith("list"));

  it.effect.each(["isHidden", "isDenied"])("leaves out what a user's %s names", (member) =>
    Effect.gen(function* () {
      const site = yield* makeSite(
        { "real/a.txt": "" },
        { rewrites },
        wrapping((router) => ({ ...router, [member]: (path) => path === "/alias/b.txt" })),
      );
      for (const names of [["a.txt"], ["a.txt", "b.txt"]]) {
        for (let round = 0; round < 3; round++) {
          expect(yield* site.names("/real/")).toEqual(names);
          expect(yield* site.names("/alias/")).toEqual(["a.txt"]);
          yield* site.settle;
        }
        yield* site.put("real/b.txt", "");
        yield* site.notify("real/b.txt");
      }
    }),
  );

  it.effect('comes from the cache under dotfiles: "hide", in a new isolate too', () =>
    Effect.gen(function* () {
      const config = { rewrites, dotfiles: "hide" } as const;
      const site = yield* makeSite(files, config);
      yield* site.cache("/alias/");
      const fresh = yield* makeSite({}, config, { store: site.store });
      expect((yield* fresh.get("/alias/")).text).not.toContain(".cfg");
      expect(lists(fresh)).toEqual([]);
    }),
  );

  it.effect("comes from the cache once the isolate knows that its rules hide nothing more", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(files, { rewrites, hidden: ["/*any.cfg"] });
      yield* site.cache("/alias/");
      yield* site.cache("/alias/");
      expect((yield* site.get("/alias/")).text).toContain("b.txt");
      expect(lists(site)).toEqual([]);
    }),
  );
});

it.effect("a HEAD of a long list of checksums makes one list call", () =>
  Effect.gen(function* () {
    const many = Array.from({ length: 2500 }, (_, at) => `big/${at}`);
    const site = yield* makeSite(named(...many, "small/a"), { listings: { checksums: true } });
    const { status, headers } = yield* site.head("/big/?format=sha256");
    expect([status, headers.etag, headers["content-length"]]).toEqual([200, undefined, undefined]);
    expect(site.observed.takeCalls().filter((call) => call.startsWith("list"))).toHaveLength(1);
    expect((yield* site.head("/small/?format=sha256")).headers).toEqual(
      (yield* site.get("/small/?format=sha256")).headers,
    );
    expect(yield* outcomes(site, ["/none/?format=sha256"])).toEqual({
      "/none/?format=sha256": "404",
    });
  }),
);

it.effect("a path past the limit meets no rule", () =>
  Effect.gen(function* () {
    const asked = new Set<string>();
    const site = yield* makeSite(
      {},
      { errors: { 404: { key: "404.html", nearest: true } } },
      wrapping((router) =>
        Object.fromEntries(
          Object.entries(router).map(([name, member]) => [
            name,
            typeof member === "function"
              ? (...args) => (
                  args.forEach((arg) => arg?.[0] === "/" && asked.add(arg)),
                  member(...args)
                )
              : member,
          ]),
        ),
      ),
    );
    const long = "/a".repeat(8000);
    expect((yield* site.get(long)).status).toBe(404);
    expect((yield* site.get(`${long}%zz`)).status).toBe(400);
    expect((yield* site.request("POST", long)).status).toBe(405);
    expect([...asked]).toEqual(["/404.html"]);
  }),
);

it.effect("a listing that was cached before these guards is not served", () =>
  Effect.gen(function* () {
    const site = yield* makeSite(named("dl/a.txt"));
    yield* site.cache("/dl/");
    yield* site.run(
      Effect.gen(function* () {
        const cache = yield* ListingCache;
        const slot = { prefix: "dl/", format: "html" } as const;
        const cached = yield* cache.lookup(slot);
        const versions = [(yield* Router).version, (yield* Renderer).version];
        const fingerprint = [(yield* Settings).fingerprint, ...versions].join("/");
        const summary = { ...cached.summary, fingerprint, size: 6 };
        const claim = yield* cache.claim(slot, cached.token);
        const page = { summary, bytes: Buffer.from("Secret") };
        expect(yield* elapse(cache.store(slot, claim, page))).toBe(true);
      }),
    );
    expect((yield* site.get("/dl/")).text).toContain("a.txt");
  }),
);
