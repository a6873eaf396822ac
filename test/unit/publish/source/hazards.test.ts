import { join } from "node:path";
import { describe, expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import { Bucket, settingsLayer } from "../../../../src/index.ts";
import { makeMemoryBucket } from "../../../../src/layers/bucket/memory-bucket.ts";
import { planPublish, publish } from "../../../../src/publish.ts";
import { makeSite, named, outcomes } from "../../../support/site.ts";
import { scratch, writeFiles } from "../../cli/scratch.ts";

const users = [{ username: "u", passwordEnv: "SITE_PASSWORD" }];

/** A project on disk whose site is in `dist`. Its keys are below `dist`, unless they start with "../". */
function project(files) {
  const top = scratch({ "package.json": "{}" });
  writeFiles(join(top, "dist"), files);
  return join(top, "dist");
}

const inBucket = (program, store, config) =>
  program.pipe(Effect.provide(settingsLayer(config)), Effect.provideService(Bucket, store));

/** Why a publish is refused, or undefined. */
const refusalOf = (source, config = {}, options = {}) =>
  Effect.flatMap(makeMemoryBucket({}), (store) =>
    inBucket(planPublish({ source, ...options }), store, config).pipe(
      Effect.as(undefined),
      Effect.catchTag("RefusedError", Effect.succeed),
    ),
  );

/** Publishes, and gives the status of each path for a visitor who has not signed in. */
const published = Effect.fnUntraced(function* (source, config, paths: string[], options = {}) {
  const store = yield* makeMemoryBucket({});
  const { uploaded } = yield* inBucket(publish({ source, ...options }), store, config);
  const site = yield* makeSite({}, config, { store, env: { SITE_PASSWORD: "p" } });
  return { uploaded: uploaded.toSorted(), answers: Object.values(yield* outcomes(site, paths)) };
});

/** The key and value that a message says to add to the config. */
const configIn = (message: string) =>
  JSON.parse(`{${/^ {2}"\w+": (?:\[\n[^]*?\n {2}\]|.*)/m.exec(message)![0]}}`);

/** The lines that a message says to put in `.assetsignore`. */
const linesIn = (message: string) =>
  /:\n((?: {2}.*\n)+)\s*Nothing/.exec(message)![1].replace(/^ {2}/gm, "");

describe("an earlier host's login", () => {
  const pages = named("a.html", "staff/a.html", "staff/2026/pay.pdf", "staffing.txt");
  const paths = Object.keys(pages).map((name) => `/${name}`);
  const [staff, all] = [["a.html", "401", "401", "staffing.txt"], Array(4).fill("401")];
  const onlyPdf = ["a.html", "staff/a.html", "401", "staffing.txt"];
  const password = "AuthType Basic\r\nAuthUserFile /x/.htpasswd\r\n  require valid-user\r\n";
  const toml = '[[headers]]\nfor = "/staff/*"\nvalues.Basic-Auth = "me:hunter2"';
  const edge = "export default () => hunter2;";

  it.live.each([
    [{ "staff/.htaccess": password }, staff],
    [{ "staff/.htaccess": password, ".assetsignore": ".htaccess" }, staff],
    [{ "staff/.htaccess": Buffer.from(`\uFEFF${password}`, "utf16le") }, staff],
    [{ "staff/.htaccess": "Order allow,deny\nDeny from all" }, staff],
    [{ "staff/.htaccess": "<IfModule a>\nRequire ip 10.1\n</IfModule>" }, staff],
    [{ "staff/.htaccess": "<Limit GET POST>\nRequire user ann\n</Limit>" }, staff],
    [{ ".htaccess": "Require all denied" }, all],
    [{ ".htaccess": '<Files "*.pdf">\nRequire valid-user\n</Files>' }, onlyPdf],
    [{ ".htaccess": '<FilesMatch "(?i)\\.PDF$">\nDeny from all\n</FilesMatch>' }, onlyPdf],
    [{ "staff/_headers": "/*\n  Basic-Auth: me:hunter2" }, staff],
    [{ "staff/_redirects": "/* 200! Role=staff" }, staff],
    [{ "staff/netlify.toml": toml }, staff],
    [{ "netlify.toml": toml }, staff],
    [{ "../netlify.toml": toml }, staff],
    [{ "../netlify.toml": `${toml}\nnot TOML` }, all],
    [{ "../functions/_middleware.ts": edge }, all],
    [{ "../functions/staff/[year]/_middleware.js": edge }, staff],
    [{ "functions/staff/_middleware.js": edge, "functions/users.js": edge }, staff],
    [{ "netlify/edge-functions/gate/index.ts": edge }, all],
    [
      {
        "../netlify/edge-functions/a.ts": 'export const config: Config = {\n path: ["/staff/*"] }',
      },
      staff,
    ],
    [
      {
        "../netlify/edge-functions/gate.js": edge,
        "../netlify.toml": '[[edge_functions]]\nfunction = "gate"\npath = "/staff/*"',
      },
      staff,
    ],
  ])(
    "is refused until the rule in the message is added, and never goes up (%#)",
    ([files, answers]) =>
      Effect.gen(function* () {
        const source = project({ ...pages, ...files });
        const { reason, message } = yield* refusalOf(source, {}, { force: true });
        expect(reason).toBe("unguarded");
        expect(message).toContain(join(source, Object.keys(files)[0]));
        expect(message).not.toContain("hunter2");
        const config = { ...configIn(message), dotfiles: "allow" };
        expect(yield* published(source, config, paths)).toEqual({
          uploaded: Object.keys(pages).toSorted(),
          answers,
        });
      }),
  );

  it.live.each([
    { ".htaccess": "# Require valid-user\nRequire all granted\nErrorDocument 404 /404.html" },
    { ".htaccess": '<FilesMatch "\\.(bak|sql)$">\n  Require all denied\n</FilesMatch>' },
    {
      ".htaccess": "<Limit PUT DELETE>\nDeny from all\n</Limit>\n<LimitExcept GET>\nRequire user a",
    },
    { ".htaccess": "Order deny,allow\nDeny from all\nAllow from all" },
    { "empty/.htaccess": password },
    { "staff/_headers": "/*\n  X-Frame-Options: DENY", "../netlify.toml": "not TOML" },
    { "functions/_middleware.html": "", "../functions/api.js": edge },
    { "../netlify/edge-functions/geo.js": 'export const config = { path: "/api/geo" };' },
  ])("is not seen in files that keep nobody out (%#)", (files) =>
    Effect.map(refusalOf(project({ ...pages, ...files })), (found) =>
      expect(found).toBeUndefined(),
    ),
  );

  it.effect("needs a rule for every host, which may be a public one, where the files land", () =>
    Effect.gen(function* () {
      const source = { "a.html": "", _headers: "/*\n Basic-Auth: a:b" };
      const under = (rule) => refusalOf(source, { root: "www/", auth: [rule] }, { into: "v1" });
      const refusal = yield* under({ source: "/v1{/*path}", host: "a.test", users });
      expect(configIn(refusal.message).auth).toMatchObject([{ source: "/v1{/*path}" }]);
      expect(yield* under({ source: "/v1{/*path}", public: true })).toBeUndefined();
    }),
  );
});

describe("a generator's copy of a protected page", () => {
  const pages = named("docs/index.html", "docs/staff/index.html", "docs/staff/pay é.html");
  const auth = [{ source: "/docs/staff{/*path}", users }];
  const mkdocs = (location) =>
    JSON.stringify({ docs: [{ title: "a b", location, text: "staff" }] });
  const sphinx = (...docnames) =>
    `Search.setIndex(${JSON.stringify({ docnames, terms: { staff: 0 } })})`;

  it.effect.each([
    ["docs/search/search_index.json", mkdocs("staff/#pay")],
    ["docs/search/search_index.json", mkdocs("staff/pay%20%C3%A9.html")],
    ["docs/searchindex.js", sphinx("index", "staff/pay é").replace("é", "\\u00e9")],
    ["docs/searchindex-1a2b.js", '{"doc_urls":["staff\\/index.html#a"]}'],
    ["search-index.json", '[{"u":"/base/docs/staff"}]'],
    ["docs/_sources/staff/pay é.rst.txt", "Pay"],
    ["docs/_sources/staff/index.ipynb", "{}"],
  ])("in %s is refused until it is denied, as the message says (%#)", ([name, content]) =>
    Effect.gen(function* () {
      const [source, config] = [
        { ...pages, [name]: content },
        { auth, basePath: "/base" },
      ];
      const { reason, message } = yield* refusalOf(source, config);
      expect(reason).toBe("search-index");
      expect(message).toContain(`/${name} has /docs/staff/`);
      const paths = [`/base/${name}`, "/base/docs/"];
      const { answers } = yield* published(source, { ...config, ...configIn(message) }, paths);
      expect(answers).toEqual(["404", "docs/index.html"]);
    }),
  );

  it.effect("in mdBook's page for printing is denied with the index", () =>
    Effect.gen(function* () {
      const book = { "docs/searchindex.js": '["staff/index.html"]', "docs/print.html": "" };
      const { message } = yield* refusalOf({ ...pages, ...book }, { auth });
      expect(configIn(message).denied).toEqual(["/docs/searchindex.js", "/docs/print.html"]);
    }),
  );

  it.effect("is judged by who may read the page, and who may read the copy", () =>
    Effect.gen(function* () {
      const source = { ...pages, "docs/searchindex.js": sphinx("index", "staff/index") };
      const everyone = { source: "/{*path}", users };
      const isRefused = (config, files = source) => Effect.map(refusalOf(files, config), Boolean);
      expect(yield* isRefused({ auth: [everyone] })).toBe(false);
      expect(yield* isRefused({ auth: [{ ...everyone, host: ":name-preview.a.test" }] })).toBe(
        false,
      );
      expect(yield* isRefused({ auth: [...auth, everyone] })).toBe(true);
      expect(yield* isRefused({ auth: [{ ...auth[0], host: "a.test" }] })).toBe(true);
      expect(yield* isRefused({ denied: ["/docs/staff{/*path}"] })).toBe(true);
      const without = { "docs/searchindex.js": sphinx("index"), "docs/search.json": mkdocs("") };
      expect(yield* isRefused({ auth }, { ...pages, ...without })).toBe(false);
    }),
  );
});

it.live.each(["wrangler.jsonc", "wrangler.staging.toml", "effect-r2-serve.json"])(
  "a folder that holds %s is refused until the lines in the message are ignored",
  (config) =>
    Effect.gen(function* () {
      const site = ["a.html", "examples/wrangler.jsonc", "src/app.js"];
      const source = project(
        named(config, "package.json", "node_modules/a/b.js", "src/index.ts", ...site),
      );
      const { reason, message } = yield* refusalOf(source);
      expect(reason).toBe("project");
      writeFiles(source, { ".assetsignore": linesIn(message) });
      expect((yield* published(source, {}, [])).uploaded).toEqual(site);
    }),
);

describe("a PHP script", () => {
  const scripts = {
    "config.php": "<?php $pw = 1;",
    "a/Form.PHP": "<p><?= $a ?>",
    "db.inc": "<?\n",
  };

  it.live("in a website is refused until the lines in the message are ignored", () =>
    Effect.gen(function* () {
      const source = project({ "index.html": "", ...scripts });
      const { reason, message } = yield* refusalOf(source);
      expect(reason).toBe("server-code");
      for (const name of Object.keys(scripts)) expect(message).toContain(`  ${name}\n`);
      writeFiles(source, { ".assetsignore": linesIn(message) });
      expect((yield* published(source, {}, [])).uploaded).toEqual(["index.html"]);
    }),
  );

  it.effect("is fine among downloads, as a mirror's HTML, or if it is allowed", () =>
    Effect.gen(function* () {
      expect(yield* refusalOf(scripts)).toBeUndefined();
      expect(yield* refusalOf({ "index.php": '<?xml version="1.0"?><html>' })).toBeUndefined();
      const site = { "index.php": "<?php" };
      expect((yield* refusalOf(site)).reason).toBe("server-code");
      expect(yield* refusalOf(site, {}, { allow: "server-code" })).toBeUndefined();
    }),
  );
});

describe("a line that is meant to ignore a file", () => {
  const files = named("a.html", "drafts/d.txt");

  it.live.each([
    ...[
      "./drafts/d.txt",
      ".\\drafts",
      "drafts\\d.txt",
      "drafts\\*.txt",
      "dist/drafts/",
      "./dist/drafts/d.txt",
      "d.txt # secret",
      '"d.txt"',
      "“drafts”",
      "'d.txt',",
      "  d.txt",
      "d.txt\t",
      "d.txt\u00a0",
    ].map((line) => [".assetsignore", line]),
    ["../.assetsignore", "drafts/"],
    ["../.assetsignore", "/dist/drafts/d.txt"],
    [".assetsignore.txt", "d.txt"],
    ["drafts/.assetsignore", "*.txt"],
  ])("in %s, as %j, is refused until it is written as the message says", ([name, line]) =>
    Effect.gen(function* () {
      const source = project({ ...files, [name]: `# Private\r\n${line}\r\n` });
      const { reason, message } = yield* refusalOf(source);
      expect(reason).toBe("ignore-file");
      expect(message).toContain(`${join(source, name)} line 2: drafts/d.txt`);
      writeFiles(source, { ".assetsignore": linesIn(message) });
      const { uploaded } = yield* published(source, {}, []);
      expect(uploaded.filter((key) => key !== name)).toEqual(["a.html"]);
    }),
  );

  it.live.each([
    { ".assetsignore": "./gone.txt\nother\\d.txt\n# d.txt\n  # a.html" },
    { ".assetsignore": "dist/a.html", "dist/a.html": "" },
    { ".assetsignore": "*.txt \n!d.txt" },
    { ".assetsignore": "drafts/", "../.assetsignore": "dist/drafts\nnode_modules" },
  ])("is fine if it works, or names no file (%#)", (more) =>
    Effect.map(refusalOf(project({ ...files, ...more })), (found) => expect(found).toBeUndefined()),
  );
});

it.effect.each([
  ["\n", 0],
  ["\r\n", 5_000_000_000_000],
])("a Git LFS pointer is refused, and another file of its size is not (%#)", ([lineEnd, size]) =>
  Effect.gen(function* () {
    const lines = ["version https://git-lfs.github.com/spec/v1", `oid sha256:${"a".repeat(64)}`];
    const pointer = [...lines, `size ${size}`, ""].join(lineEnd);
    const { reason, message } = yield* refusalOf({ "a.html": "", "media/tour.mp4": pointer });
    expect(reason).toBe("lfs-pointer");
    expect(message).toMatch(/\n {2}media\/tour\.mp4\n.*"lfs: true"/);
    expect(yield* refusalOf({ "media/tour.mp4": "v".repeat(pointer.length) })).toBeUndefined();
  }),
);

describe("a spa page that is only in a subfolder", () => {
  const config = { spa: "/index.html", root: "www" };
  const build = named("shop/browser/index.html", "shop/server/main.js");

  it.live.each([config, { ...config, releases: true }])("is refused with %j", (site) =>
    Effect.gen(function* () {
      const folder = project(build);
      const { reason, message } = yield* refusalOf(folder, site);
      expect(reason).toBe("subfolder");
      const subfolder = /only in (\S+)\./.exec(message)![1];
      expect(subfolder).toBe("shop/browser/");
      const { answers } = yield* published(join(folder, subfolder), site, [
        "/",
        "/shop/server/main.js",
      ]);
      expect(answers).toEqual(["shop/browser/index.html", "404"]);
    }),
  );

  it.live("is no mistake in a part of the site, beside the page, or if it is allowed", () =>
    Effect.gen(function* () {
      expect(yield* refusalOf(project(build), config, { into: "v1" })).toBeUndefined();
      expect(yield* refusalOf(project({ ...build, "index.html": "" }), config)).toBeUndefined();
      expect(yield* refusalOf(project(build), config, { allow: "subfolder" })).toBeUndefined();
    }),
  );
});
