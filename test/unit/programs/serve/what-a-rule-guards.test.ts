import { describe, expect, it, vi } from "@effect/vitest";
import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import { decodeConfig } from "../../../../src/domain/config/decode.ts";
import { AuthVerifier, createR2ServeWorker, defaultAuthLayer } from "../../../../src/index.ts";
import { memoryBucketLayer } from "../../../../src/testing.ts";
import { releaseSite } from "../../../support/releases.ts";
import { basic, makeSite, named, ORIGIN, sha256 } from "../../../support/site.ts";

const ALL = "/{*path}";
const only = (username: string) => ({ users: [{ username, passwordSha256: sha256("pw") }] });
const as = (username: string) => basic(username, "pw");

/** Expects each path to have the status under which it is listed. */
const expectStatuses = (site, wanted: Record<number, string[]>, headers = {}) =>
  Effect.gen(function* () {
    const found = {};
    for (const path of Object.values(wanted).flat())
      (found[(yield* site.get(path, headers)).status] ??= []).push(path);
    expect(found).toEqual(wanted);
  });

const files = named(
  ...["pay.csv", "2026/plan.pdf", "logo.png", "hr/a.txt"].map((name) => `staff/${name}`),
  "staffing.txt",
  "staff.html",
  "staff.txt",
  "staff.md",
  "staff.json",
  "staff.png",
  "report.csv",
  "report.csv.gz",
  "report.csv.br",
  "report.csv2",
  "my files/a",
  "open.txt",
);

describe.each([
  ["auth", (source) => ({ auth: [{ source, ...only("boss") }] }), 401],
  ["denied", (source) => ({ denied: [source] }), 404],
])("%s", (_, closing, refused) => {
  it.effect.each(["/staff", "/staff/", "/STAFF", "/staff/:file", "/staff/*path", "/staff{/*path}"])(
    "on %s covers the folder and all below it",
    (source) =>
      Effect.flatMap(makeSite(files, closing(source)), (site) =>
        expectStatuses(site, {
          [refused]: [
            "/staff",
            "/staff/",
            "/staff/pay.csv",
            "/staff/2026/",
            "/staff/2026/plan.pdf",
          ],
          200: ["/staffing.txt", "/staff.html", "/"],
        }),
      ),
  );

  it.effect.each([
    ["/:folder/2026", ["/staff/2026/plan.pdf"], ["/staff/", "/staff/pay.csv"]],
    ["/staff/:folder{/*path}", ["/staff/hr/a.txt", "/staff/pay.csv"], ["/staff/"]],
    ["/*name.d", ["/a.d", "/a.d/b.txt", "/x/a.d/y/z"], ["/a.dd"]],
    ["/:folder/*path", ["/staff", "/staff/", "/staff/pay.csv", "/a.d/"], ["/", "/open.txt"]],
    ["/staff/:folder/", ["/staff/hr/", "/staff/hr/a.txt"], ["/staff/", "/staff/logo.png"]],
    ["/", ["/", "/open.txt"], []],
    [/^\/staff$/, ["/staff"], ["/staff/pay.csv"]],
  ])("on %s covers %j and not %j", ([source, closed, open]) =>
    Effect.flatMap(
      makeSite({ ...files, ...named("a.d/b.txt", "x/a.d/y/z", "a.dd") }, closing(source)),
      (site) => expectStatuses(site, { [refused]: closed, ...(open.length > 0 && { 200: open }) }),
    ),
  );

  it.effect.each([
    [true, "/staff{/*path}"],
    [true, "/staff.html"],
    ["auto-trailing-slash", "/staff"],
  ])("with cleanUrls %j, on %s covers the page's files", ([cleanUrls, source]) =>
    Effect.flatMap(makeSite(files, { ...closing(source), cleanUrls }), (site) =>
      expectStatuses(site, {
        [refused]: [
          "/staff",
          "/staff.html",
          "/staff.txt",
          "/staff.md",
          "/staff.json",
          "/staff.html.gz",
        ],
        200: ["/staffing.txt", "/staff.png"],
      }),
    ),
  );

  it.effect.each(["/report.csv", "/*name.csv", /\.csv$/])(
    "on %s covers another tool's copies",
    (source) =>
      Effect.flatMap(makeSite(files, closing(source)), (site) =>
        expectStatuses(site, {
          [refused]: ["/report.csv.gz", "/report.csv.br"],
          200: ["/report.csv2"],
        }),
      ),
  );

  it.effect.each([
    ["/my%20files", "", ["/my%20files/a", "/my%2520files/a"]],
    ["/files/staff", "/files", ["/files/staff/pay.csv", "/files/files/staff/a"]],
    ["/files/my%20files{/*path}", "/files", ["/files/my%20files/a"]],
  ])("on %s under the basePath %j guards both readings", ([source, basePath, closed]) =>
    Effect.flatMap(
      makeSite(
        { ...files, ...named("my%20files/a", "files/staff/a") },
        { ...closing(source), basePath },
      ),
      (site) => expectStatuses(site, { [refused]: closed, 200: [`${basePath}/open.txt`] }),
    ),
  );

  it.effect.each([
    ["/{staff,hr}{/*path}", "write one rule for each"],
    ["/staff, /hr", "write one rule for each"],
    ["/staff ", "a space at the end of a name"],
    ["/staff {/*path}", "a space at the end of a name"],
    ["//staff", "two slashes"],
    ["/./staff", "write the path out"],
    ["/staff\\hr", 'write "/" between folders'],
  ])("on %j is a config error", ([source, fix]) =>
    Effect.map(Effect.flip(decodeConfig({ value: closing(source) })), ({ message }) => {
      expect(message).toMatch(/(?:auth\[0\]\.source|denied\[0\]): /);
      expect(message).toContain(fix);
    }),
  );

  it.effect("may name a folder whose name ends in a space", () =>
    Effect.flatMap(makeSite(named("staff /a", "staff/a"), closing("/staff\\ ")), (site) =>
      expectStatuses(site, { [refused]: ["/staff%20/a"], 200: ["/staff/a"] }),
    ),
  );

  it("in an R2_SERVE_CONFIG that the Worker ignores stops the Worker", async () => {
    const error = vi.spyOn(console, "error").mockImplementation(() => {});
    const status = async (config, comment = "") => {
      const worker = createR2ServeWorker(config, { bucket: memoryBucketLayer(files) });
      const env = { R2_SERVE_CONFIG: comment + JSON.stringify(closing("/staff")) };
      return (await worker.fetch(new Request(`${ORIGIN}/staff/pay.csv`), env)).status;
    };
    expect(await status({}, "// typed\n")).toBe(500);
    expect(await status(closing("/other"))).toBe(500);
    expect(error.mock.calls.join()).toContain("R2_SERVE_CONFIG");
    expect(await status({ ...closing("/staff"), cleanUrls: true })).toBe(refused);
    error.mockRestore();
  });
});

describe("a public rule", () => {
  it.effect.each([
    ["/staff/", { 200: ["/staff/"], 401: ["/staff/pay.csv", "/staff/hr/"] }],
    ["/staff/*path", { 200: ["/staff/pay.csv"], 401: ["/staff/"] }],
    ["/staff/hr", { 200: ["/staff/hr/"], 401: ["/staff/hr/a.txt"] }],
  ])("on %s opens no more than it says", ([source, statuses]) =>
    Effect.flatMap(
      makeSite(files, {
        auth: [
          { source, public: true },
          { source: "/staff", ...only("boss") },
        ],
      }),
      (site) => expectStatuses(site, statuses),
    ),
  );

  it.effect("matches its own letter case only", () =>
    Effect.flatMap(
      makeSite(named("downloads/a", "Downloads/a"), {
        auth: [
          { source: "/downloads{/*path}", public: true },
          { source: ALL, ...only("ann") },
        ],
      }),
      (site) =>
        expectStatuses(site, { 200: ["/downloads/a"], 401: ["/Downloads/a", "/Downloads/"] }),
    ),
  );

  it.effect(
    "for an archive or a .gz in a closed folder is not undone by the name without .gz",
    () =>
      Effect.gen(function* () {
        const opened = ["/dl/a.tar.gz", "/dl/Packages.gz", "/dl/pin.gz"];
        const site = yield* makeSite(named(...opened.map((path) => path.slice(1))), {
          auth: [
            { source: "/dl/pin", ...only("boss") },
            ...opened.map((source) => ({ source, public: true })),
            { source: ALL, ...only("ann") },
          ],
        });
        yield* expectStatuses(site, { 200: opened.slice(0, 2), 401: ["/dl/pin.gz"] });
      }),
  );
});

describe("a narrower rule goes before an earlier, wider one", () => {
  const staff = { source: "/staff", ...only("boss") };

  it.effect.each([
    { source: ALL, ...only("ann") },
    { source: ALL, public: true },
    { source: /./, ...only("ann") },
    { source: "/Staff{/*path}", public: true },
    { host: "files.test", source: ALL, ...only("ann") },
  ])("after %j", (wider) =>
    Effect.gen(function* () {
      const site = yield* makeSite(
        { ...files, ...named("Staff/hr/b") },
        { auth: [wider, { ...staff, source: "/staff/hr" }] },
      );
      yield* expectStatuses(
        site,
        { 401: ["/staff/hr/a.txt", "/Staff/hr/b"], 200: ["/open.txt"] },
        as("ann"),
      );
      yield* expectStatuses(site, { 200: ["/staff/hr/a.txt"] }, as("boss"));
    }),
  );

  it.effect.each([
    [{ source: "/staff{/*path}", ...only("ann") }, staff],
    [{ source: "/staff{/*path}", public: true }, staff],
    [{ source: "/*name.csv", ...only("ann") }, staff],
    [
      { source: "/staff", ...only("ann") },
      { source: "/*name.csv", ...only("boss") },
    ],
  ])("but not after an equal or overlapping one: %j", (auth) =>
    Effect.flatMap(makeSite(files, { auth }), (site) =>
      expectStatuses(site, { 200: ["/staff/pay.csv"] }, as("ann")),
    ),
  );

  it.effect("only under the hosts of the wider one", () =>
    Effect.gen(function* () {
      const auth = [
        { host: "a.test", source: ALL, ...only("ann") },
        { source: "/staff/logo.png", public: true },
        staff,
      ];
      yield* expectStatuses(
        yield* makeSite(files, { auth }),
        { 200: ["/staff/logo.png"], 401: ["/staff/pay.csv", "https://a.test/staff/logo.png"] },
        as("ann"),
      );
    }),
  );
});

describe("on workers.dev and on previews", () => {
  const releases = { previewHost: ":channel-preview.example.com" };
  const previews = { host: releases.previewHost, source: ALL, ...only("review") };
  const staff = { host: "example.com", source: "/staff", ...only("boss") };
  const [live, dev, preview] = [
    "example.com",
    "site.acme.workers.dev",
    "production-preview.example.com",
  ].map((host) => `https://${host}`);
  const siteWith = (...auth) => releaseSite(files, { releases, auth });

  it.effect("a path that another host protects is 403", () =>
    Effect.gen(function* () {
      const statuses = {
        403: [`${dev}/staff/pay.csv`, `${dev}./staff/`, `${preview}/staff/pay.csv`],
        200: [
          `${live}/staff/pay.csv`,
          `${dev}/open.txt`,
          `${preview}/open.txt`,
          "https://other.test/staff/pay.csv",
        ],
      };
      yield* expectStatuses(yield* siteWith(staff), statuses, as("boss"));
    }),
  );

  it.effect("unless a rule applies there", () =>
    Effect.gen(function* () {
      const site = yield* siteWith(
        { host: "example.com", source: "/staff/logo.png", public: true },
        staff,
        { ...staff, host: ":name.acme.workers.dev" },
      );
      yield* expectStatuses(site, { 200: [`${dev}/staff/pay.csv`] }, as("boss"));
      yield* expectStatuses(site, {
        401: [`${dev}/staff/pay.csv`],
        403: [`${preview}/staff/pay.csv`],
      });
    }),
  );

  it.effect.each([
    [[previews, staff], 403],
    [[staff, previews], 403],
    [[previews, { ...staff, host: undefined }], 401],
  ])(
    "the previews' password opens no protected path, and closes nothing elsewhere (%#)",
    ([auth, refused]) =>
      Effect.gen(function* () {
        const site = yield* siteWith(...auth);
        yield* expectStatuses(
          site,
          { [refused]: [`${preview}/staff/pay.csv`], 200: [`${preview}/open.txt`] },
          as("review"),
        );
        yield* expectStatuses(site, { 200: [`${dev}/open.txt`], 401: [`${preview}/open.txt`] });
      }),
  );

  it.effect("a public rule for every host does not open a closed preview", () =>
    Effect.gen(function* () {
      const site = yield* siteWith({ source: "/open.txt", public: true }, previews, {
        source: ALL,
        ...only("ann"),
      });
      yield* expectStatuses(site, { 200: [`${live}/open.txt`], 401: [`${preview}/open.txt`] });
    }),
  );
});

describe("a parameter in allowUsers", () => {
  const users = [...only("ann").users, ...only("ann.lee").users];
  const siteWith = (source: string, more = {}) =>
    makeSite(named("u/ann/a.txt", "u/ann.lee/a.txt", "u/ann.html", "u/ann/slip.html"), {
      auth: [{ source, users, allowUsers: [":user"] }],
      ...more,
    });

  it.effect.each(["/u/:user", "/u/:user/", "/u/:user/:file", "/u/:user/*path", "/u/:user{/*path}"])(
    "of %s gives each user their folder with its listing, and no other",
    (source) =>
      Effect.gen(function* () {
        const site = yield* siteWith(source);
        const [ofAnn, ofLee] = ["ann", "ann.lee"].map((user) => [
          `/u/${user}/`,
          `/u/${user}/a.txt`,
        ]);
        yield* expectStatuses(site, { 200: ofAnn, 301: ["/u/ann"], 403: ofLee }, as("ann"));
        yield* expectStatuses(site, { 200: ofLee, 403: ofAnn }, as("ann.lee"));
      }),
  );

  it.effect.each([
    ["/u/:user", ["/u/ann", "/u/ann.html"]],
    ["/u/:user/slip.html", ["/u/ann/slip", "/u/ann/slip.html"]],
  ] as const)("of %s gives a user their page, with cleanUrls", ([source, paths]) =>
    Effect.gen(function* () {
      const site = yield* siteWith(source, { cleanUrls: true });
      yield* expectStatuses(site, { 200: [...paths] }, as("ann"));
      yield* expectStatuses(site, { 403: [...paths] }, as("ann.lee"));
    }),
  );
});

describe("a forced error in _redirects", () => {
  const text = "secret ".repeat(100);
  const source = {
    "NOTES.md": text,
    "plan.html": text,
    "hid/index.html": text,
    "README.md": text,
    "404.html": "Gone",
    "open.md": text,
  };
  const _redirects = ["/NOTES.md", "/plan", "/hid/index.html", "/README.md"]
    .map((path) => `${path} /404.html 410!`)
    .join("\n");

  it.effect("for one host keeps its README out of the listing, which all hosts share", () =>
    Effect.gen(function* () {
      const lines = `${ORIGIN}/README.md /404.html 404!\nhttps://old.test/* /404.html 410!`;
      const config = { siteFiles: "netlify", listings: { readme: true } } as const;
      const site = yield* makeSite({ ...source, _redirects: lines }, config);
      const { text: page } = yield* site.get("/");
      expect([page.includes("secret"), page.includes("open.md")]).toEqual([false, true]);
    }),
  );

  it.effect("covers its file's copies and other spellings, and its place in a listing", () =>
    Effect.gen(function* () {
      const site = yield* releaseSite(
        { ...source, _redirects },
        {
          siteFiles: "netlify",
          cleanUrls: true,
          precompressed: ["gzip"],
          listings: { readme: true },
        },
      );
      yield* expectStatuses(site, {
        410: [
          "/NOTES.md",
          "/NOTES.md.gz",
          "/%4EOTES.md",
          "/plan.html",
          "/plan.html.gz",
          "/hid/",
          "/hid/index",
        ],
        200: ["/open.md", "/open.md.gz"],
      });
      expect((yield* site.get("/NOTES.md.gz")).text).toBe("Gone");
      expect((yield* site.get("/")).text).not.toMatch(/secret|NOTES|plan\.html/);
    }),
  );
});

describe("a listing", () => {
  const objects = named("docs/layoffs.pdf", "docs/layoffs.pdf.gz", "docs/open.pdf", "docs/hr/a");
  const own = ["/docs/layoffs.pdf", "/docs/hr"].map((source) => ({ source, ...only("boss") }));
  const namesWith = (auth) =>
    Effect.flatMap(makeSite(objects, { auth }), (site) =>
      Effect.map(site.get("/docs/?format=json", as("ann")), ({ text }) =>
        JSON.parse(text).entries.map(({ name }) => name),
      ),
    );

  it.effect.each([
    ["public", own],
    ["protected", [{ source: "/docs", ...only("ann") }, ...own]],
    ["public with its files", [{ source: "/docs{/*path}", public: true }, ...own]],
    ["under another host", own.map((rule) => ({ ...rule, host: "a.test" }))],
  ])("that is %s leaves out a file with a rule of its own, but not a folder", ([, auth]) =>
    Effect.map(namesWith(auth), (names) => expect(names).toEqual(["hr", "open.pdf"])),
  );

  it.effect("that a public rule opens alone names every file", () =>
    Effect.map(
      namesWith([{ source: "/docs/", public: true }, ...own, { source: "/docs", ...only("boss") }]),
      (names) => expect(names).toEqual(["hr", "layoffs.pdf", "layoffs.pdf.gz", "open.pdf"]),
    ),
  );

  const mayRead = (username: string, path: string) => username === "bob" || !path.endsWith(".md");
  const wrapper = Layer.effect(
    AuthVerifier,
    Effect.map(AuthVerifier, (builtIn) => ({
      ...builtIn,
      verify: (attempt) =>
        mayRead(attempt.visitor?.name, attempt.path)
          ? builtIn.verify(attempt)
          : Effect.succeed("forbidden"),
    })),
  ).pipe(Layer.provide(defaultAuthLayer()));

  it.effect.each([
    [
      "verify",
      { verify: ({ username, request }) => mayRead(username, new URL(request.url).pathname) },
      {},
    ],
    [
      "authorize, by the URL",
      {
        authorize: ({ request: { headers, url } }) =>
          url.endsWith("/") || headers.get("authorization") === as("bob").authorization,
      },
      {},
    ],
    [
      "an AuthVerifier",
      { users: [...only("ann").users, ...only("bob").users] },
      { authVerifier: wrapper },
    ],
  ])("shows a README only to those whom %s lets read it", ([, ways, layers]) =>
    Effect.gen(function* () {
      const config = { listings: { readme: true }, auth: [{ source: "/u", ...ways }] };
      const site = yield* makeSite({ "u/README.md": "the secret" }, config, { layers });
      for (const user of ["bob", "ann", "bob", "ann"]) {
        const { status, text } = yield* site.get("/u/", as(user));
        expect([status, text.includes("the secret")]).toEqual([200, user === "bob"]);
        yield* site.settle;
      }
    }),
  );
});

it.effect("under basePath, a spelling that would get past middleware is redirected first", () =>
  Effect.gen(function* () {
    const site = yield* makeSite(named("staff/a", "@me/a b é"), { basePath: "/files" });
    for (const path of [
      "/files//staff/a",
      "/files/staff%2Fa",
      "/files/staff%2fa",
      "/files/%73taff/a",
      "/%66iles/staff/a",
      "//files/staff/a",
    ])
      expect(yield* site.get(`${path}?x=1`), path).toMatchObject({
        status: 308,
        headers: { location: "/files/staff/a?x=1" },
      });
    expect(site.observed.calls).toEqual([]);
    yield* expectStatuses(site, {
      200: ["/files/staff/a", "/files/@me/a%20b%20%C3%A9", "/files/%40me/a%20b%20%c3%a9"],
    });
    yield* expectStatuses(yield* makeSite(named("staff/a")), { 200: ["//staff/a", "/staff%2Fa"] });
  }),
);
