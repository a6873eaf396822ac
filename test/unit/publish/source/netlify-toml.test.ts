import { readdirSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import { limits } from "../../../../src/domain/limits.ts";
import { Bucket, settingsLayer } from "../../../../src/index.ts";
import { publish } from "../../../../src/publish.ts";
import { siteFilesIn } from "../../../../src/publish/source/disk-source.ts";
import { makeSite, named, outcomes } from "../../../support/site.ts";
import { scratch, writeFiles } from "../../cli/scratch.ts";

const read = (files, folder = "dist", siteFiles = "netlify") =>
  siteFilesIn(join(scratch(files), folder), { siteFiles, root: "" });

const pages = named("a.html", "b.html", "admin/x.txt", "secret/x.txt");

/** A site with the files that `publish` would store for this project. */
const siteWith = Effect.fnUntraced(function* (toml: string | Buffer, others = {}) {
  const files = yield* read({ "netlify.toml": toml, ...others });
  const stored = Object.fromEntries([...files.merged].map(([name, { bytes }]) => [name, bytes]));
  const site = yield* makeSite({ ...pages, ...stored }, { siteFiles: "netlify", listings: false });
  return { site, files, text: Object.values(stored).join("") };
});

const redirect = (...keys: string[]) => `[[redirects]]\n${keys.join("\n")}\n`;
const headers = (path: string, ...values: string[]) =>
  `[[headers]]\nfor = "${path}"\n[headers.values]\n${values.join("\n")}\n`;
const old = redirect('from = "/old"', 'to = "/new"');

it.effect.each([
  [old, { "/old": "301 /new", "/old/": "301 /new" }],
  [`\ufeff${old.replaceAll("\n", "\r\n")}`, { "/old": "301 /new" }],
  [Buffer.from(`\ufeff${old}`, "utf16le"), { "/old": "301 /new" }],
  [redirect('origin = "/old"', 'destination = "/new"', 'status = "302"'), { "/old": "302 /new" }],
  [redirect('from = "/a.html"', 'to = "/new"'), { "/a.html": "a.html" }],
  [redirect('from = "/a.html"', 'to = "/new"', "force = true"), { "/a.html": "301 /new" }],
  [redirect('from = "*"', 'to = "b.html"', "status = 200"), { "/x/y": "b.html" }],
  [redirect('from = "/a b"', 'to = "/c d #e"'), { "/a%20b": "301 /c%20d%20#e" }],
  [redirect('from = "/old"', 'to = "/new\\n/x /y"'), { "/x": "404" }],
  [
    redirect('from = "/s"', 'to = "/p/:id"', 'query = { id = ":id", k = "a b&c" }'),
    { "/s?id=7&k=a+b%26c": "301 /p/7", "/s?id=7": "404" },
  ],
  [
    redirect('from = "/admin/*"', "status = 200") +
      redirect('from = "/*"', 'to = "/b.html"', "status = 200", "force = true"),
    { "/admin/x.txt": "admin/x.txt", "/a.html": "b.html" },
  ],
  [
    'redirects = [{ from = "/old", to = "/1" }, { from = "/old", to = "/2" }]',
    { "/old": "301 /1" },
  ],
])("serves the redirects of %j", ([toml, answers]) =>
  Effect.gen(function* () {
    const { site, files } = yield* siteWith(toml);
    expect(yield* outcomes(site, Object.keys(answers))).toEqual(answers);
    expect(files.warnings).toEqual([]);
  }),
);

it.effect("applies its rules after the lines of the two files, whatever their numbers", () =>
  Effect.gen(function* () {
    const { site } = yield* siteWith(old + headers("/*", 'X-A = "toml"'), {
      "dist/_redirects": Buffer.from("\ufeff\n\n\n/old /own", "utf16le"),
      "dist/_headers": `${"\n".repeat(20)}/*\n  X-A: own\n  X-B: own`,
    });
    expect(yield* outcomes(site, ["/old"])).toEqual({ "/old": "301 /own" });
    expect((yield* site.get("/a.html")).headers).toMatchObject({ "x-a": "toml", "x-b": "own" });
  }),
);

describe("site files that were exported with its rules", () => {
  const guard = redirect('from = "/admin/*"', 'conditions = { Role = ["admin"] }');
  const toml = old + guard + headers("/*", 'X-A = "1"');
  const exported = () =>
    Effect.map(read({ "netlify.toml": toml, "dist/_redirects": "/own /a.html" }), ({ merged }) =>
      Object.fromEntries([...merged].map(([name, { bytes }]) => [`dist/${name}`, bytes])),
    );

  it.effect("stay as they are", () =>
    Effect.gen(function* () {
      const files = yield* exported();
      expect((yield* siteWith(toml, files)).text).toBe(Object.values(files).join(""));
    }),
  );

  it.effect("get its new rules in place of the old, but keep their guards", () =>
    Effect.gen(function* () {
      const changed = old.replace("/new", "/newer") + headers("/*", 'X-B = "1"');
      const { site } = yield* siteWith(changed, yield* exported());
      const answers = { "/own": "301 /a.html", "/old": "301 /newer", "/admin/x.txt": "403" };
      expect(yield* outcomes(site, Object.keys(answers))).toEqual(answers);
      expect((yield* site.get("/a.html")).headers).not.toHaveProperty("x-a");
    }),
  );
});

it.effect("reads header values that are lists, numbers or several lines", () =>
  Effect.gen(function* () {
    const values = ['A = ["1", "2"]', "B = 3", "C = '''\n  x,\n  /y\n  D: z'''", 'E = "a # b"'];
    const { site } = yield* siteWith(headers("/*.html", ...values));
    const { headers: sent } = yield* site.get("/a.html");
    expect(sent).toMatchObject({ a: "1, 2", b: "3", c: "x, /y D: z", e: "a # b" });
    expect(sent).not.toHaveProperty("d");
  }),
);

it.effect.each([
  [redirect('from = "/x"', 'to = "/y"', 'conditions = { Language = ["de"] }'), "conditions"],
  [redirect('from = "/x"', 'to = "/y"', 'signed = "TOKEN"'), "signed"],
  [redirect('from = "/x"', 'to = "https://api.test/"', "status = 200"), "a proxy"],
  [redirect('from = "/x"', 'to = "/y"', 'status = "moved"'), "its status"],
  [redirect('from = "/x"', 'to = "/y"', 'query = "id"'), '"query" must be a table'],
  [redirect('from = "/x"', 'to = "mailto:a@b.test"'), '"to" must be a path'],
  [redirect('from = "/x#y"', 'to = "/y"'), '"#"'],
  [redirect('from = "/x"'), 'no "to"'],
  [redirect('to = "/x"'), 'no "from"'],
  ['[[context.staging.redirects]]\nfrom = "/x"\nto = "/y"', "deploy context"],
  ['[[headers]]\nfor = "/*"\nX-A = "1"', "[headers.values]"],
  [headers("/*", '"two words" = "1"'), "name is not valid"],
  [headers("/*", 'X-A = ""'), "X-A has no value"],
  [headers("/*", 'Content-Length = "1"'), "follows from the body"],
])("skips %j, and names its line", ([rule, cause]) =>
  Effect.gen(function* () {
    const { site, files } = yield* siteWith(`# [[redirects]]\n${old}\n${rule}`);
    expect(files.warnings).toEqual([expect.stringMatching(/^netlify\.toml line 6 is skipped: /)]);
    expect(files.warnings[0]).toContain(cause);
    expect(yield* outcomes(site, ["/x", "/old"])).toEqual({ "/x": "404", "/old": "301 /new" });
  }),
);

describe("a guard", () => {
  const admin = (...keys: string[]) => redirect('from = "/admin/*"', ...keys);
  const role = 'conditions = { Role = ["admin"] }';
  const password = 'Basic-Auth = "me:hunter2"';

  it.effect.each([
    [admin("status = 200", "force = true", role), "a.html"],
    [admin(role), "a.html"],
    [admin('to = "/x"', "[redirects.conditions]", 'role = "admin"', 'Country = ["de"]'), "a.html"],
    [admin('to = "/x"', 'conditions = { Group = ["admin"] }'), "a.html"],
    [admin('to = "/x"', 'conditions = "Role=admin"'), "a.html"],
    [admin('to = "/x"', 'condition = { Role = ["admin"] }'), "a.html"],
    [admin('to = "/x"', 'signed = "TOKEN"', role), "a.html"],
    [redirect('from = "/m/*"', 'to = "/admin/:splat"', "status = 200", role), "a.html"],
    [admin(role).replace("[[", "[[context.production."), "a.html"],
    [redirect('form = "/admin/*"', role), "403"],
    [headers("/admin/*", password), "a.html"],
    [headers("admin/*", '"no name" = "1"', 'basic-auth = ["me:hunter2"]'), "a.html"],
    [`[[headers]]\nfor = "/admin/*"\n${password}`, "a.html"],
    [`[[headers]]\n[headers.values]\n${password}`, "403"],
  ])("in %j closes its paths, and its password is not stored", ([toml, elsewhere]) =>
    Effect.gen(function* () {
      const { site, files, text } = yield* siteWith(toml);
      const answers = { "/admin/x.txt": "403", "/a.html": elsewhere };
      expect(yield* outcomes(site, Object.keys(answers))).toEqual(answers);
      expect(files.guarded[0]).toMatchObject({ file: "netlify.toml", line: 1 });
      expect(text + files.warnings).not.toContain("hunter2");
    }),
  );
});

it.effect.each([
  [`${old}Basic-Auth = me:hunter2`, "line 4 is not valid TOML"],
  [old.replace("= ", "=\u00a0"), "a no-break space"],
  ['[redirects]\nfrom = "/a"', "[[redirects]], in double brackets"],
  [Buffer.from(redirect('from = "/café"', 'to = "/b"'), "latin1"), "line 2 is not UTF-8"],
  [`${old}a${".a".repeat(20_000)} = 1`, "it is nested over 100 levels deep"],
  [`a = ${"[".repeat(20_000)}`, "line 1 is not valid TOML"],
  ["#".repeat(limits.siteFileBytes + 1), "it is larger than"],
  [old.repeat(limits.siteFileLines / 2 + 1), "added to _redirects, it has more than"],
])("refuses a file that it cannot use whole (%#)", ([toml, cause]) =>
  Effect.gen(function* () {
    const { message } = yield* Effect.flip(read({ "netlify.toml": toml }));
    expect(message).toMatch(/^Cannot use ".*netlify\.toml": /);
    expect(message).toContain(cause);
    expect(message).not.toContain("hunter2");
  }),
);

it.effect.each([
  ["beside the folder", { "netlify.toml": old }, "dist", 1],
  ["in the folder", { "dist/netlify.toml": old }, "dist", 1],
  ["at the package's root", { "netlify.toml": old, "package.json": "{}" }, "a/b/dist", 1],
  [
    "at the repository's root",
    { "netlify.toml": old, ".git": "", "app/package.json": "{}" },
    "app/dist",
    1,
  ],
  ["not outside the repository", { "netlify.toml": old, "app/.git": "" }, "app/dist", 0],
])("is found %s", ([, files, folder, count]) =>
  Effect.map(read(files, folder), ({ redirects }) => expect(redirects).toHaveLength(count)),
);

it.effect("changes nothing if it has no rules, or in another dialect", () =>
  Effect.gen(function* () {
    const buildOnly = yield* read({ "netlify.toml": '[build]\npublish = "dist"' });
    expect(buildOnly).toMatchObject({ netlifyToml: undefined, merged: new Map() });
    for (const toml of [old, "not TOML"]) {
      const files = yield* read({ "netlify.toml": toml }, "dist", "cloudflare");
      expect([files.redirects, files.merged.size]).toEqual([[], 0]);
    }
  }),
);

describe.each([false, true])("publishing, with releases %s,", (releases) => {
  const config = { siteFiles: "netlify", releases };
  const publishTo = (site, source: string, more = {}, options = {}) =>
    Effect.provide(publish({ source, ...options }), [
      Layer.succeed(Bucket, site.store),
      settingsLayer({ ...config, ...more }),
    ]);

  it.live("stores its rules once, and again when they change", () =>
    Effect.gen(function* () {
      const project = scratch({ "netlify.toml": old, "dist/a.html": "a" });
      const folder = join(project, "dist");
      const site = yield* makeSite({}, config);
      expect((yield* publishTo(site, folder)).added.toSorted()).toEqual(["_redirects", "a.html"]);
      expect((yield* publishTo(site, folder)).uploaded).toEqual([]);

      writeFiles(project, { "netlify.toml": old.replace("/new", "/newer") });
      expect((yield* publishTo(site, folder)).uploaded).toEqual(["_redirects"]);
      expect(yield* outcomes(site, ["/old"])).toEqual({ "/old": "301 /newer" });
      expect(readdirSync(folder)).toEqual(["a.html"]);
    }),
  );

  it.live("keeps the site's own lines when a folder is added at the top", () =>
    Effect.gen(function* () {
      const files = { "dist/_redirects": "/own /a.html", "dist/a.html": "a", "more/b.html": "b" };
      const project = scratch({ "netlify.toml": old, ...files });
      const site = yield* makeSite({}, config);
      yield* publishTo(site, join(project, "dist"));
      const result = yield* publishTo(site, join(project, "more"), {}, { into: "/" });
      expect(result.uploaded).toEqual(["b.html"]);
      expect(result.warnings).toEqual([expect.stringContaining("_redirects stays as it is")]);
      const answers = { "/own": "301 /a.html", "/old": "301 /new" };
      expect(yield* outcomes(site, Object.keys(answers))).toEqual(answers);
    }),
  );

  it.live("waits for an auth rule for its guards, and never uploads the file itself", () =>
    Effect.gen(function* () {
      const folder = scratch({
        "netlify.toml": headers("/admin/*", 'Basic-Auth = "me:hunter2"'),
        "a.html": "a",
      });
      const site = yield* makeSite({}, config);
      expect(yield* Effect.flip(publishTo(site, folder))).toMatchObject({
        reason: "unguarded",
        message: expect.stringContaining("netlify.toml line 1: /admin/*"),
      });
      const auth = [{ source: "/admin{/*path}", users: [{ username: "u", passwordEnv: "P" }] }];
      const { added } = yield* publishTo(site, folder, { auth });
      expect(added.toSorted()).toEqual(["_headers", "a.html"]);
    }),
  );

  it.live("keeps its password off a site that has Cloudflare's site files", () =>
    Effect.gen(function* () {
      const toml = headers("/admin/*", 'Basic-Auth = "me:hunter2"');
      const folder = scratch({ "netlify.toml": toml, "a.html": "a" });
      const site = yield* makeSite({}, config);
      const { added } = yield* publishTo(site, folder, { siteFiles: "cloudflare" });
      expect(added).toEqual(["a.html"]);
    }),
  );

  it.live("warns that its rules are lost without siteFiles", () =>
    Effect.gen(function* () {
      const project = scratch({ "netlify.toml": old, "dist/a.html": "a" });
      const site = yield* makeSite({}, config);
      const result = yield* publishTo(site, join(project, "dist"), { siteFiles: undefined });
      expect(result.added).toEqual(["a.html"]);
      expect(result.warnings).toEqual([expect.stringContaining('toml" will not be applied')]);
    }),
  );
});
