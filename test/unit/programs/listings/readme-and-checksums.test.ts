import { describe, expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import { limits } from "../../../../src/domain/limits.ts";
import { reconcile, Renderer } from "../../../../src/index.ts";
import { r2Error } from "../../../support/observed-bucket.ts";
import { basic, elapse, makeSite, sha256 } from "../../../support/site.ts";

/** Shows what a Renderer is given. */
const renderer = Layer.succeed(Renderer, {
  version: "1",
  listing: (listing) => Effect.succeed({ body: JSON.stringify(listing), contentType: "text/html" }),
  error: () => Effect.succeed({ body: "{}", contentType: "text/plain" }),
});
const guard = (source: string) => ({
  source,
  users: [{ username: "u", passwordSha256: sha256("p") }],
});
const login = basic("u", "p");

describe("the README", () => {
  const siteWith = (objects, config = {}) =>
    makeSite(objects, { listings: { readme: true }, ...config }, { layers: { renderer } });
  const readmeAt = (site, path: string, headers = {}) =>
    Effect.map(site.get(path, headers), ({ text }) => JSON.parse(text).readme);
  const all = { "d/README": "bare", "d/README.txt": "text", "d/README.md": "# md" };
  const tooLarge = "x".repeat(limits.readmeBytes + 1);

  it.effect.each([
    ["is README.md first", all, {}, "# md"],
    ["is README.txt next", { "d/README": "bare", "d/README.txt": "text" }, {}, "text"],
    ["may be readme.md", { "d/README": "bare", "d/readme.md": "md" }, {}, "md"],
    ["may be Readme.md", { "d/Readme.md": "md", "d/readme.md.bak": "old" }, {}, "md"],
    ["may be README.markdown", { "d/README.txt": "text", "d/README.markdown": "md" }, {}, "md"],
    ["is the upper-case one of two", { "d/readme.md": "lower", ...all }, {}, "# md"],
    ["may be UTF-16", { "d/README": Buffer.from("\ufeffé", "utf16le") }, {}, "é"],
    ["is not a hidden one", all, { hidden: ["/*name.md"] }, "text"],
    ["is not a denied one", all, { denied: ["/d/README.:type"] }, "bare"],
    [
      "is not one with a guard of its own",
      all,
      { auth: [guard("/d/README.md"), guard("/d{/*p}")] },
      "text",
    ],
    ["may share its folder's guard", all, { auth: [guard("/d{/*p}")] }, "# md"],
    ["is not one past the limit", { "d/README.md": tooLarge }, {}, undefined],
    ["is not a folder", { "d/README/a": "a" }, {}, undefined],
    ["is not binary", { "d/README": Buffer.from([0x1f, 0x8b, 0xff]) }, {}, undefined],
    ["is off by default", all, { listings: {} }, undefined],
    ["is not for the plain style", all, { listings: { readme: true, style: "plain" } }, undefined],
  ])("%s", ([, objects, config, text]) =>
    Effect.gen(function* () {
      const site = yield* siteWith(objects, config);
      expect((yield* readmeAt(site, "/d/", login))?.text).toBe(text);
      if (text === undefined && objects["d/README"] === undefined) {
        expect(site.observed.takeCalls().filter((call) => call.includes("README"))).toEqual([]);
      }
    }),
  );

  it.effect("is cached with the listing, and as fresh: by event or by the cron run", () =>
    Effect.gen(function* () {
      const site = yield* siteWith(all);
      yield* site.cache("/d/");
      expect(yield* readmeAt(site, "/d/")).toEqual({ name: "README.md", text: "# md" });
      expect(site.observed.takeCalls()).not.toContain("get d/README.md");
      expect(yield* site.run(reconcile)).toMatchObject({ kept: 1, removed: 0 });
      yield* site.put("d/README.md", "# v2");
      yield* site.notify("d/README.md");
      yield* site.cache("/d/");
      expect((yield* readmeAt(site, "/d/")).text).toBe("# v2");
      yield* site.put("d/README.md", "# v3");
      expect(yield* site.run(reconcile)).toMatchObject({ kept: 0, removed: 1 });
    }),
  );

  it.effect("is not read for JSON or a later page, and a fault caches no page without it", () =>
    Effect.gen(function* () {
      const site = yield* siteWith(all);
      site.observed.before = (call) =>
        call.key === "d/README.md" ? r2Error(10001, call) : undefined;
      expect((yield* site.get("/d/?format=json")).status).toBe(200);
      expect((yield* site.get("/d/?after=A")).status).toBe(200);
      expect((yield* elapse(site.get("/d/"))).status).toBe(503);
    }),
  );
});

describe("checksums", () => {
  const siteWith = (keys: string[], config = {}) =>
    Effect.tap(
      makeSite(
        { "d/unknown": "x", "d/sub/a": "x" },
        { listings: { checksums: true, pageSize: 2 }, ...config },
        { layers: { renderer } },
      ),
      (site) =>
        Effect.forEach(keys, (key) =>
          site.put(`d/${key}`, key, { customMetadata: { sha256: sha256(key) } }),
        ),
    );

  it.effect("are listed for sha256sum on one page, with no object read", () =>
    Effect.gen(function* () {
      const site = yield* siteWith(["a b.zip", "b\\c\nd", "-", "hidden", "secret"], {
        hidden: ["/d/hidden"],
        auth: [guard("/d/secret")],
        indexes: [],
      });
      const { text, headers } = yield* site.get("/d/?format=sha256");
      expect(text).toBe(
        `${sha256("-")}  ./-\n${sha256("a b.zip")}  a b.zip\n\\${sha256("b\\c\nd")}  b\\\\c\\nd\nNot listed, for lack of a checksum: 1 file\n`,
      );
      expect(headers["content-type"]).toBe("text/plain; charset=utf-8");
      expect(
        (yield* site.get("/d/?format=sha256", { "if-none-match": headers["etag"] })).status,
      ).toBe(304);
      yield* site.settle;
      expect(site.observed.takeCalls()).toEqual(["list d/", "list d/"]);
    }),
  );

  it.effect("reach the Renderer only if they are on, known and no secret", () =>
    Effect.gen(function* () {
      const hashesWith = (config) =>
        Effect.flatMap(siteWith(["a", "secret"], config), (site) =>
          Effect.map(site.get("/d/"), ({ text }) =>
            JSON.parse(text).entries.map((entry) => entry.sha256),
          ),
        );
      const listings = { checksums: true };
      const auth = [{ source: "/d/", public: true }, guard("/d/secret")];
      const none = [undefined, undefined, undefined, undefined];
      expect(yield* hashesWith({ listings, auth })).toEqual(none.with(1, sha256("a")));
      expect(yield* hashesWith({ listings: {}, modified: "mtime" })).toEqual(none);
    }),
  );
});
