import { describe, expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import { signLink } from "../../../../src/index.ts";
import {
  exportRelease,
  listReleases,
  promote,
  publish,
  rollback,
} from "../../../../src/publish.ts";
import { archive } from "../../../support/archives.ts";
import { CHANNEL_KEY } from "../../../support/releases.ts";
import { basic, named, sha256 } from "../../../support/site.ts";
import { scratch } from "../../cli/scratch.ts";

const users = [{ username: "u", passwordSha256: sha256("p") }];

const withLatest = (config = {}) =>
  Effect.tap(archive(config), (site) =>
    site.add("/v1.2.3", ["app.tgz", "docs/a b.txt"], { alias: "/latest" }),
  );

describe("a request", () => {
  it.effect.each([
    ["/latest/app.tgz?x", "307 /v1.2.3/app.tgz?x"],
    ["/latest/", "307 /v1.2.3/"],
    ["/latest", "307 /v1.2.3/"],
    ["/latest/docs/a%20b.txt", "307 /v1.2.3/docs/a%20b.txt"],
    ["/latest/none%3F%0A", "307 /v1.2.3/none%3F%0A"],
    ["//latest//app.tgz", "307 /v1.2.3/app.tgz"],
    ["/latest2/app.tgz", "404"],
    ["/Latest/app.tgz", "404"],
    ["/constructor/x", "404"],
  ])("for %s is %s", ([path, answer]) =>
    Effect.gen(function* () {
      expect(yield* (yield* withLatest()).answers(path)).toEqual([answer]);
    }),
  );

  it.effect("keeps basePath, and leaves root out", () =>
    Effect.gen(function* () {
      const site = yield* withLatest({ basePath: "/dl", root: "site/" });
      yield* site.alias("/cafe\u0301", "v1.2.3/docs/");
      expect(
        yield* site.answers("/dl/latest/app.tgz", "/dl/caf%C3%A9/", "/dl/cafe%CC%81/x"),
      ).toEqual(["307 /dl/v1.2.3/app.tgz", "307 /dl/v1.2.3/docs/", "307 /dl/v1.2.3/docs/x"]);
      expect(yield* site.names("/dl/")).toEqual(["café", "latest", "v1.2.3"]);
    }),
  );

  it.effect("is never cached, whatever the rules say", () =>
    Effect.gen(function* () {
      const keys = ["cache-control", "cdn-cache-control", "expires", "x-other"];
      const site = yield* withLatest({
        immutable: ["/*path"],
        headers: [{ source: "/*path", headers: keys.map((key) => ({ key, value: "max-age=9" })) }],
      });
      const { headers } = yield* site.head("/latest/app.tgz");
      expect(keys.map((key) => headers[key])).toEqual([
        "no-cache",
        undefined,
        undefined,
        "max-age=9",
      ]);
    }),
  );

  it.effect("costs a warm isolate no storage call", () =>
    Effect.gen(function* () {
      const site = yield* withLatest({ siteFiles: "cloudflare", releases: { maxAge: 5 } });
      yield* site.get("/latest/");
      site.observed.takeCalls();
      expect(yield* site.answers("/latest/app.tgz")).toEqual(["307 /v1.2.3/app.tgz"]);
      expect(site.observed.takeCalls()).toEqual([]);
    }),
  );

  it.effect("meets the rules that win over a file first, and no others", () =>
    Effect.gen(function* () {
      const site = yield* withLatest({
        siteFiles: "netlify",
        redirects: [{ source: "/latest/old", destination: "/gone", statusCode: 301 }],
      });
      yield* site.add("/", { _redirects: "/latest/a /a 302!\n/latest/b /b 302", index: "" });
      expect(yield* site.answers("/latest/old", "/latest/a", "/latest/b")).toEqual([
        "301 /gone",
        "302 /a",
        "307 /v1.2.3/b",
      ]);
    }),
  );

  it.effect("that a rewrite leads into an alias gets the target's file in place", () =>
    Effect.gen(function* () {
      const site = yield* withLatest({
        immutable: ["/v1.2.3/*path"],
        rewrites: [{ source: "/get{/*path}", destination: "/latest/:path" }],
      });
      expect(yield* site.answers("/get/app.tgz", "/get/docs", "/get")).toEqual([
        "app.tgz",
        "301 /get/docs/",
        "301 /get/",
      ]);
      expect(yield* site.names("/get/")).toEqual(["docs", "app.tgz"]);
      expect((yield* site.get("/get/app.tgz")).headers["cache-control"]).toBe("no-cache");
    }),
  );

  it.effect("gets the spa page and error pages through an alias, unless they are closed", () =>
    Effect.gen(function* () {
      const site = yield* archive({
        spa: "/latest/index.html",
        errors: { 404: { key: "latest/404.html" } },
        siteFiles: "netlify",
        auth: [{ source: "/private/*path", users }],
        denied: ["/denied/"],
      });
      yield* site.add("/", { _redirects: "/old /latest/gone.html 410" });
      const pagesAfter = Effect.fnUntraced(function* (into: string) {
        const pages = ["index.html", "404.html", "gone.html"].map((name) => [name, `page ${name}`]);
        const source = Object.fromEntries(pages);
        yield* site.command(publish({ source, into, alias: "/latest" }), { denied: [] });
        const answers = yield* Effect.all([
          site.get("/route", { accept: "text/html" }),
          site.get("/none.png"),
          site.get("/old"),
        ]);
        return answers.map(({ status, text }) => `${status} ${text.match(/page \S+html/) ?? "-"}`);
      });
      expect(yield* pagesAfter("/v1")).toEqual([
        "200 page index.html",
        "404 page 404.html",
        "410 page gone.html",
      ]);
      expect(yield* pagesAfter("/private")).toEqual(["401 -", "404 -", "410 -"]);
      expect(yield* pagesAfter("/denied")).toEqual(["404 -", "404 -", "410 -"]);
    }),
  );

  it.effect("for a protected target needs its password, and the alias's own too", () =>
    Effect.gen(function* () {
      const others = [{ username: "o", passwordSha256: sha256("p") }];
      const site = yield* withLatest({
        auth: [
          { source: "/both{/*path}", users: others },
          { source: "/v1.2.3/docs/*path", public: true },
          { host: "files.test", source: "/v1.2.3{/*path}", users },
        ],
      });
      yield* site.alias("/both", "/latest");
      const paths = ["/latest", "/latest/", "/latest/app.tgz", "/latest/docs/x", "/both/"];
      expect(yield* site.answers(...paths)).toEqual(paths.map(() => "401"));
      expect(yield* site.get("/latest/app.tgz", basic("u", "p"))).toMatchObject({
        headers: { location: "/v1.2.3/app.tgz", "cache-control": "private, no-store" },
      });
      for (const name of "uo")
        expect((yield* site.get("/both/", basic(name, "p"))).status).toBe(401);
      expect(yield* site.answers("https://other.test/latest/")).toEqual(["307 /v1.2.3/"]);
    }),
  );

  it.effect("with a signed link gets the target's file in place", () =>
    Effect.gen(function* () {
      const key = "k".repeat(32);
      const auth = [{ source: "/v:version{/*path}", signingKeyEnv: "KEY" }];
      const site = yield* archive({ auth }, { env: { KEY: key } });
      yield* site.add("/v1", ["a", "b"], { alias: "/latest" });
      const link = yield* Effect.promise(() => signLink({ path: "/latest/a", key, expires: 9e9 }));
      const forged = link.replace("/a?", "/b?");
      expect(yield* site.answers(link, forged, "/latest/a")).toEqual(["a", "403", "401"]);
    }),
  );

  it.effect("for a denied target is a 404, and the alias is not listed", () =>
    Effect.gen(function* () {
      const site = yield* archive({
        denied: ["/secret{/*path}", "/v1/*name.key"],
        rewrites: [{ source: "/get/*path", destination: "/hush/:path" }],
      });
      const add = (into, alias) =>
        site.command(publish({ source: named("a"), into, alias }), { denied: [] });
      yield* add("/secret", "/hush");
      yield* add("/v1", "/latest");
      const paths = ["/hush", "/hush/", "/hush/a", "/get/a", "/latest/x.key"];
      expect(yield* site.answers(...paths)).toEqual(paths.map(() => "404"));
      expect(yield* site.names("/")).toEqual(["latest", "v1"]);
    }),
  );
});

describe("a listing", () => {
  it.effect.each(["modern", "plain"])("in the style %s has a row for the alias", (style) =>
    Effect.gen(function* () {
      const site = yield* withLatest({ listings: { style } });
      expect((yield* site.get("/")).text).toMatch(/href="(?:\.\/)?latest\/"/);
      const { entries } = JSON.parse((yield* site.get("/?format=json")).text);
      expect(entries[0]).toMatchObject({ name: "latest", type: "directory" });
    }),
  );

  it.effect("has each alias once over its pages, and a folder that holds only aliases", () =>
    Effect.gen(function* () {
      const site = yield* archive({ listings: { pageSize: 2 }, hidden: ["/h"] });
      yield* site.publish(["b/x", "d", "f/x"]);
      for (const alias of ["a", "c", "e/one", "e/two", "f/in", "g", "h"])
        yield* site.alias(alias, "b");
      const names: string[] = [];
      for (let next = "?format=json"; next;) {
        const page = JSON.parse((yield* site.get(`/${next}`)).text);
        names.push(...page.entries.map(({ name }) => name));
        ({ next } = page);
      }
      expect(names).toEqual([..."abcdefg"]);
      expect(yield* site.names("/e/")).toEqual(["one", "two"]);
      expect(yield* site.answers("/e", "/h/x")).toEqual(["301 /e/", "307 /b/x"]);
    }),
  );
});

describe("the command", () => {
  it.effect("moves an alias in a release of its own, which a rollback undoes", () =>
    Effect.gen(function* () {
      const site = yield* withLatest();
      yield* site.alias("/stable", "/latest");
      yield* site.add("/v2", ["app.tgz"]);
      const dry = yield* site.alias("latest/", "v2", { dryRun: true });
      expect(dry).toMatchObject({ release: null, target: "/v2", previousTarget: "/v1.2.3" });
      expect(yield* site.answers("/latest/")).toEqual(["307 /v1.2.3/"]);

      const { release } = yield* site.alias("/latest", "/v2");
      expect(yield* site.answers("/latest/", "/stable/")).toEqual(["307 /v2/", "307 /v2/"]);
      expect(yield* site.alias("/latest", "/v2")).toMatchObject({ release, previous: release });
      yield* site.command(rollback());
      expect(yield* site.answers("/latest/")).toEqual(["307 /v1.2.3/"]);
    }),
  );

  it.effect.each([
    ["/other", "/v2", /take the place of these files.*\n {2}\/other\/a/],
    ["/other/a", "/v2", /take the place of these files.*\n {2}\/other\/a/],
    ["/page", "/v2", /would hide the file \/page.html/],
    ["/latest/inner", "/v2", /would hide the alias/],
    ["/", "/v2", /would hide the whole site/],
    ["/new", "/v3", /would lead nowhere/],
    ["/latest", "/v2", /lead nowhere.*\n {2}\/manual -> /],
    ["/new", "/new", /would loop/],
    ["/latest", "/manual", /would loop/],
    ["/new", "/", /would loop/],
    ["/v2/self", "/v2", /would loop/],
    ["/v1.2.3/next", "/v2", /would loop/],
    ["/.__releases__", "/v2", /does not serve/],
    ["/../x", "/v2", /must be a path of the site/],
    ["/new", "/v2/../..", /must be a path of the site/],
  ] as const)("refuses %s to %s", ([alias, target, message]) =>
    Effect.gen(function* () {
      const site = yield* withLatest({ cleanUrls: true });
      yield* site.add("/", ["v2/a", "other/a", "page.html"]);
      yield* site.alias("/manual", "/latest/docs");
      yield* site.alias("/v2/previous", "/v1.2.3");
      const before = yield* site.store.head(CHANNEL_KEY);
      expect((yield* Effect.flip(site.alias(alias, target))).message).toMatch(message);
      expect(yield* site.store.head(CHANNEL_KEY)).toEqual(before);
    }),
  );

  it.effect("refuses files inside an alias, a lost target, and too many aliases", () =>
    Effect.gen(function* () {
      const site = yield* withLatest();
      yield* site.alias("/manual", "/v1.2.3/docs");
      const alias = Array.from({ length: 999 }, (_, n) => `/a${n}`);
      for (const refused of [
        site.add("/latest", ["a"]),
        site.add("/", ["latest"]),
        site.add("/v1.2.3", ["app.tgz"], { delete: true }),
        site.add("/v2", ["a"], { alias }),
      ]) {
        expect((yield* Effect.flip(refused)).reason).toBe("alias");
      }
      expect((yield* Effect.flip(site.add("/latest/docs", ["a"]))).message).toMatch(
        "Use --into /v1.2.3/docs, or remove the alias",
      );
      expect((yield* Effect.flip(site.publish(["a"], { alias: "/x" }))).message).toMatch(/--into/);
    }),
  );

  it.effect("on a plain bucket, gives the _redirects line that does the job", () =>
    Effect.gen(function* () {
      const site = yield* archive({ releases: false, siteFiles: "cloudflare" });
      const { message } = yield* Effect.flip(site.alias("/latest", "/v1 a"));
      expect(message).toMatch(/^Aliases need "releases"/);
      expect(yield* Effect.flip(site.add("/v1 a", ["a"], { alias: "latest" }))).toMatchObject({
        message,
      });
      yield* site.publish({ _redirects: message.split("\n")[1].trim(), "v1 a/a": "a" });
      expect(yield* site.answers("/latest/a")).toEqual(["307 /v1%20a/a"]);
    }),
  );

  it.effect("changes nothing where publish.folder is false", () =>
    Effect.gen(function* () {
      const site = yield* archive({ publish: { folder: false } });
      for (const refused of [site.alias("/a", "/b"), site.remove("/a")]) {
        expect((yield* Effect.flip(refused)).reason).toBe("read-only");
      }
    }),
  );
});

it.effect("promoting an older preview asks before it moves an alias back, or drops one", () =>
  Effect.gen(function* () {
    const site = yield* withLatest({ publish: { preserve: ["/v:version/*path"] } });
    yield* site.publish(["index.html"], { channel: "old" });
    yield* site.add("/v2", ["a"], { alias: ["/latest", "/stable"] });
    const old = yield* site.publish(["index.html"], { channel: "old" });
    const next = yield* site.add("/v3", ["a"], { channel: "next", alias: "/latest" });
    const { warnings } = yield* site.command(promote({ release: old.release, dryRun: true }));
    expect(warnings).toEqual([
      expect.stringMatching(
        /\/latest leads to \/v2, and would lead to \/v1.2.3\n.*\/stable .*leave/,
      ),
    ]);
    const declined = promote({ release: old.release, confirm: () => Effect.succeed(false) });
    expect((yield* Effect.flip(site.command(declined))).reason).toBe("declined");
    expect((yield* site.command(promote({ release: next.release }))).warnings).toEqual([]);
    expect((yield* site.command(rollback())).warnings.join()).not.toMatch("aliases");
  }),
);

it.effect("a whole publish keeps an alias while its target exists", () =>
  Effect.gen(function* () {
    const site = yield* withLatest();
    yield* site.alias("/manual", "/v1.2.3/docs");
    const { warnings } = yield* site.publish(["v1.2.3/app.tgz"], { force: true });
    expect(warnings.join()).toMatch(/aliases leave the site.*\n  \/manual/);
    expect(yield* site.answers("/latest/", "/manual/")).toEqual(["307 /v1.2.3/", "404"]);

    const hiding = ["v1.2.3/app.tgz", "latest/a"];
    expect((yield* Effect.flip(site.publish(hiding))).reason).toBe("alias");
    yield* site.publish(hiding, { force: true });
    expect(yield* site.answers("/latest/a")).toEqual(["latest/a"]);
  }),
);

it.effect("only a record with an alias is in format 2", () =>
  Effect.gen(function* () {
    const site = yield* archive();
    const formatAfter = Effect.fnUntraced(function* (command) {
      const { release } = yield* command;
      const formats = [];
      for (const key of [CHANNEL_KEY, `.__releases__/releases/${release}`]) {
        const { body } = yield* site.store.get(key);
        formats.push((yield* Effect.promise(() => new Response(body).text()))[10]);
      }
      return String(formats);
    });
    expect(yield* formatAfter(site.add("/v1", ["a"]))).toBe("1,1");
    expect(yield* formatAfter(site.alias("/latest", "/v1"))).toBe("2,2");
    expect(yield* formatAfter(site.add("/v2", ["a"], { alias: "/latest" }))).toBe("2,2");
    expect(yield* formatAfter(site.remove("/latest"))).toBe("1,1");
  }),
);

it.effect("list and export name a release's aliases", () =>
  Effect.gen(function* () {
    const site = yield* withLatest();
    const [{ id, aliases }] = (yield* site.command(listReleases())).releases;
    expect(aliases).toEqual({ "/latest": "/v1.2.3" });
    const exported = exportRelease({ release: id, folder: `${scratch()}/out`, dryRun: true });
    expect(yield* site.command(exported)).toMatchObject({ files: 2, aliases });
  }),
);
