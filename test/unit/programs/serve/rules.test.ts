import { describe, expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import type { R2ServeConfig } from "../../../../src/index.ts";
import { basic, makeSite, named } from "../../../support/site.ts";

describe("redirects", () => {
  it.effect.each<[string | RegExp, string, string, string]>([
    ["/p/:id/:id_2", "/q/:id?v=:id_2", "/p/1/2?r=x", "/q/1?v=2&r=x"],
    ["/old{/*p}", "/new/:p", "/old", "/new"],
    ["/old{/*p}", "/new/:p", "/old/", "/new/"],
    ["/old{/*p}", "/new/*p", "/old/a", "/new/a"],
    ["/old{/*p}", "/new/*p", "/old/a/b/", "/new/a/b/"],
    ["/old{/*p}", "/new{/*p}", "/old/a/b", "/new/a/b"],
    ["/old{/*p}", "/new{/*p}", "/old", "/new"],
    ["/old{/*p}", "/:p", "/old", "/"],
    ["/o{/*p}", "https://e.test/:p/x//y", "/o", "https://e.test/x//y"],
    ["/old{/*p}", "/fixed", "/old/a/", "/fixed"],
    ["/old/*p", "/new/:p.html", "/old/a/", "/new/a.html"],
    ["/u/:name", "/users/:name", "/U/Bob/", "/users/Bob/"],
    ["/:name/", "/:name", "/a/", "/a"],
    ["/old/*p", "/new/:p", "/old/a%20b/50%25/%3F%23%C3%A9", "/new/a%20b/50%25/%3F%23%C3%A9"],
    ["/old/*p", "/s?q=:p", "/old/a&b=c/d", "/s?q=a%26b%3Dc%2Fd"],
    ["/old", "/café menu/a%20b/50%", "/old", "/caf%C3%A9%20menu/a%20b/50%25"],
    ["/old", "/at/12:30/(a)+b!/File\\:x", "/old", "/at/12:30/(a)+b!/File:x"],
    [
      "/o/*p",
      "https://example.test:8443/n/:p?a=1#top",
      "/o/x?b=2",
      "https://example.test:8443/n/x?a=1&b=2#top",
    ],
    ["/o", "https://example.test", "/o?b=2", "https://example.test/?b=2"],
    ["/o{/*p}", "https://example.test{/*p}", "/o/@evil.test", "https://example.test/%40evil.test"],
    ["/o", "http://[::1]:8080/x", "/o", "http://[::1]:8080/x"],
    ["/o/*p", "/:p", "/o/%2F%2Fevil.test", "/evil.test"],
    ["/o/*p", "/:p", "/o/%5Cevil.test", "/%5Cevil.test"],
    ["/o/*p", "/:p", "/o/%09/evil.test", "/%09/evil.test"],
    [/^\/o(?<rest>.*)$/, "/:rest", "/o/evil.test", "/evil.test"],
    ["/o{/:a}/x/:b", "/:a/:b", "/o/x/evil.test", "/evil.test"],
    [/^\/v(?<n>\d+)$/gy, "/version/:n", "/v12", "/version/12"],
    ["/50%.txt", "/half", "/50%25.txt", "/half"],
  ])("%s to %s sends %s to %s", ([source, destination, path, location]) =>
    Effect.gen(function* () {
      const site = yield* makeSite({}, { redirects: [{ source, destination }] });
      expect(yield* site.get(path)).toMatchObject({ status: 307, headers: { location }, text: "" });
      expect((yield* site.get(path)).headers.location).toBe(location);
      expect(site.observed.calls).toEqual([]);
    }),
  );

  it.effect.each([
    [{ permanent: true }, 308],
    [{ permanent: false }, 307],
    [{ statusCode: 301 }, 301],
    [{ statusCode: 302 }, 302],
    [{ statusCode: 303, permanent: true }, 303],
  ] as const)("%j is %d, and the first rule wins", ([options, status]) =>
    Effect.gen(function* () {
      const redirects = [
        { source: "/:x", destination: "/b", ...options },
        { source: "/a", destination: "/c" },
      ];
      expect(yield* (yield* makeSite(named("a"), { redirects })).get("/a")).toMatchObject({
        status,
        headers: { location: "/b" },
      });
    }),
  );

  it.effect("a captured dot segment is a 400", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(
        {},
        { redirects: [{ source: "/get/:n.txt", destination: "/f/:n/x" }] },
      );
      expect(yield* site.get("/get/...txt")).toMatchObject({
        status: 400,
        text: expect.stringContaining('".."'),
      });
    }),
  );
});

describe("rewrites", () => {
  const download = { rewrites: [{ source: "/dl{/*path}", destination: "/files/:path" }] };

  it.effect("carry a wildcard, decoded once", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(named("files/a/b c.txt", "files/x%20y", "files/x y"), download);
      expect((yield* site.get("/dl/a/b c.txt")).text).toBe("files/a/b c.txt");
      expect((yield* site.get("/dl/x%2520y")).text).toBe("files/x%20y");
      expect(yield* site.names("/dl/a/")).toEqual(["b c.txt"]);
      expect(yield* site.names("/dl/")).toEqual(["a", "x y", "x%20y"]);
    }),
  );

  it.effect("a directory is redirected at the requested path, never to the target", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(named("files/a/b"), download);
      expect((yield* site.get("/dl/a?x")).headers.location).toBe("/dl/a/?x");
      expect((yield* site.get("/dl")).headers.location).toBe("/dl/");
    }),
  );

  it.effect.each(["/v2", "/v2/"])(
    "a listing rewritten to %s is served at a slash, without a loop",
    (destination) =>
      Effect.gen(function* () {
        const site = yield* makeSite(named("v2/a"), {
          rewrites: [{ source: "/latest", destination }],
        });
        expect((yield* site.get("/latest")).headers.location).toBe("/latest/");
        expect(yield* site.names("/latest/")).toEqual(["a"]);
      }),
  );

  it.effect("a captured dot segment is a 400", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(named("x"), {
        rewrites: [{ source: "/get/:n.txt", destination: "/f/:n/x" }],
      });
      expect((yield* site.get("/get/...txt")).status).toBe(400);
      expect(site.observed.calls).toEqual([]);
    }),
  );

  it.effect.each([
    [["a", "b", "c", "d"], "b"],
    [["a", "c", "d"], "c"],
    [["a", "d"], "d"],
    [["a", "e"], "404 Not Found\n"],
  ] as const)("with %j in the bucket the phases serve %j", ([keys, text]) =>
    Effect.gen(function* () {
      const rule = (from: string, to: string) => ({ source: `/${from}`, destination: `/${to}` });
      const site = yield* makeSite(named(...keys), {
        rewrites: {
          beforeFiles: [rule("a", "b"), rule("b", "e")],
          afterFiles: [rule("a", "e"), rule("b", "c"), rule("b", "e")],
          fallback: [rule("c", "e"), rule("b", "d"), rule("d", "e")],
        },
      });
      expect((yield* site.get("/a")).text).toBe(text);
    }),
  );
});

describe("rewrites to a directory", () => {
  it.effect("redirect to its own path if the rule does not match the slash form", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(named("v2/a"), {
        rewrites: [{ source: /^\/latest$/, destination: "/v2/" }],
      });
      expect((yield* site.get("/latest")).headers.location).toBe("/v2/");
    }),
  );

  it.effect("give the root its slash too, and ignore a destination's query", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(named("index.html"), {
        rewrites: [{ source: "/app{/*p}", destination: "/:p?page=:p" }],
      });
      expect((yield* site.get("/app")).headers.location).toBe("/app/");
      expect((yield* site.get("/app/")).text).toBe("index.html");
    }),
  );

  it.effect("never redirect a path to itself", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(named("index.html"), {
        rewrites: [{ source: "/old{/*p}/", destination: "{/*p}" }],
      });
      expect((yield* site.get("/old/")).text).toBe("index.html");
    }),
  );

  it.effect("leave out what is hidden or denied at either path", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(named("v2/a", "v2/b", "v2/c", "v2/d"), {
        rewrites: [{ source: "/latest{/*p}", destination: "/v2/:p" }],
        denied: ["/latest/a"],
        hidden: ["/latest/b", "/v2/c"],
      });
      yield* site.cache("/v2/?format=json");
      expect(yield* site.names("/latest/")).toEqual(["d"]);
      yield* site.settle;
      expect(yield* site.names("/v2/")).toEqual(["a", "b", "d"]);
    }),
  );
});

describe("order", () => {
  it.effect("denied, then auth, then redirects, then rewrites", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(named("target"), {
        denied: ["/1.x"],
        auth: [{ source: /^\/[12]\.x/, verify: () => true }],
        redirects: [{ source: /^\/[123]\.x/, destination: "/moved" }],
        rewrites: [{ source: "/:n.x", destination: "/target" }],
      });
      const answers = yield* Effect.forEach([1, 2, 3, 4], (n) => site.get(`/${n}.x`));
      expect(answers.map(({ status }) => status)).toEqual([404, 401, 307, 200]);
      expect((yield* site.get("/2.x", basic("a", "b"))).headers).toMatchObject({
        location: "/moved",
        "cache-control": "private, no-store",
      });
    }),
  );
});

describe("header rules", () => {
  const rule = (source: string, headers: Record<string, string>) => ({
    source,
    headers: Object.entries(headers).map(([key, value]) => ({ key, value })),
  });

  it.effect.each(["/", "/a", "/d/e/f", "/d", "/nothing", "/%zz"])(
    '"/{/*path}" matches %s',
    (path) =>
      Effect.gen(function* () {
        const site = yield* makeSite(named("a", "d/e/f"), {
          headers: [rule("/{/*path}", { "X-All": "1" })],
        });
        expect((yield* site.get(path)).headers["x-all"]).toBe("1");
      }),
  );

  it.effect("all apply, on the requested path, and the later value wins", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(named("b.txt"), {
        rewrites: [{ source: "/a", destination: "/b.txt" }],
        headers: [
          rule("/a", { one: "1", two: "1" }),
          rule("/:x", { Two: "2", "content-type": "x/y" }),
          rule("/b.txt", { three: "3" }),
        ],
      });
      const { headers } = yield* site.get("/a");
      expect(headers).toMatchObject({ one: "1", two: "2", "content-type": "x/y" });
      expect(headers.three).toBeUndefined();
    }),
  );

  it.effect.each([
    [
      "/f/a b",
      "n=:name :names http://localhost:3000 12:30:00",
      "n=a b :names http://localhost:3000 12:30:00",
    ],
    ["/f/a%0D%0Ax:%20y", ":name", "a%0D%0Ax%3A%20y"],
    ["/f/%E6%97%A5", ":name", "%E6%97%A5"],
    ["/f/caf%C3%A9", ":name", "café"],
    ["/f/a%22;b", 'filename=":name"', 'filename="a%22%3Bb"'],
    ["/f/a", "日 :name", "%E6%97%A5 a"],
  ])("%s fills %j as %j", ([path, value, expected]) =>
    Effect.gen(function* () {
      const site = yield* makeSite({}, { headers: [rule("/f/:name", { "x-name": value })] });
      expect((yield* site.get(path)).headers["x-name"]).toBe(expected);
    }),
  );

  it.effect("caching and content headers do not reach an error", () =>
    Effect.gen(function* () {
      const forFile = {
        "cache-control": "max-age=31536000",
        "cdn-cache-control": "max-age=9",
        expires: "x",
        "content-type": "x/y",
        "content-encoding": "gzip",
        "content-disposition": "attachment",
      };
      const site = yield* makeSite(named("a"), {
        headers: [rule("/:x", { ...forFile, "x-other": "1" })],
      });
      expect((yield* site.get("/a")).headers).toMatchObject(forFile);
      expect((yield* site.get("/b")).headers).toEqual({
        "x-content-type-options": "nosniff",
        "content-length": "14",
        "content-type": "text/plain; charset=utf-8",
        "x-other": "1",
      });
    }),
  );

  it.effect("a rule's encoding does not label a listing, and its Vary and Link add to ours", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(named("a", "b"), {
        listings: { pageSize: 1 },
        headers: [
          rule("/", {
            "content-encoding": "gzip",
            vary: "Cookie",
            link: "</s>; rel=x",
            "cache-control": "max-age=5",
          }),
        ],
      });
      const { headers } = yield* site.get("/");
      expect(headers).toMatchObject({
        vary: "Cookie, Accept",
        link: '<?after=a>; rel="next", </s>; rel=x',
        "cache-control": "max-age=5",
      });
      expect(headers["content-encoding"]).toBeUndefined();
    }),
  );
});

describe("error pages", () => {
  const errors: R2ServeConfig["errors"] = {
    404: {
      body: "<h1>No such file</h1>",
      contentType: "text/html; charset=utf-8",
      headers: { "X-Page": "1" },
    },
    416: { body: new Uint8Array([1, 2, 3]).buffer, contentType: "x/y" },
  };

  it.effect("go out whole, whatever range or conditions were sent", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(named("a"), { errors });
      expect(yield* site.get("/b", { range: "bytes=0-1", "if-none-match": "*" })).toMatchObject({
        status: 404,
        text: "<h1>No such file</h1>",
        headers: { "content-type": "text/html; charset=utf-8", "x-page": "1" },
      });
      expect(yield* site.head("/b")).toMatchObject({
        status: 404,
        text: "",
        headers: { "content-length": "21" },
      });
    }),
  );

  it.effect("an ArrayBuffer serves again and again, with the status's own headers", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(named("a"), { errors });
      for (const _ of [1, 2]) {
        expect(yield* site.get("/a", { range: "bytes=9-" })).toMatchObject({
          status: 416,
          text: "\x01\x02\x03",
          headers: { "content-range": "bytes */1" },
        });
      }
    }),
  );
});
