import { createHmac } from "node:crypto";
import { describe, expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import * as TestClock from "effect/testing/TestClock";
import { onTestFinished, vi } from "vitest";
import { createR2ServeWorker, signLink } from "../../../../src/index.ts";
import { memoryBucketLayer } from "../../../../src/layers/bucket/memory-bucket.ts";
import { StorageError } from "../../../../src/support/errors.ts";
import { archive } from "../../../support/archives.ts";
import { releaseSite } from "../../../support/releases.ts";
import { formPost, NAVIGATE } from "../../../support/sign-in.ts";
import { basic, makeSite, named, ORIGIN, outcomes, sha256 } from "../../../support/site.ts";
import { send, statusOf } from "./send.ts";

const KEY = "a key of over sixteen bytes";
const env = { KEY, OTHER: "another key of over sixteen bytes" };
const rule = { source: "/{*path}", signingKeyEnv: "KEY" };
const users = [{ username: "ann", passwordSha256: sha256("pw") }];
const files = named(
  "acme/a.txt",
  "acme/café 1.txt",
  "acme/sub/b.txt",
  "acme/site/index.html",
  "acme/site/page.html",
  "acme-2/a.txt",
  "acme.html",
  "bob/a.txt",
  "index.html",
);

const siteWith = (config = {}, more = {}) =>
  makeSite({ ...files, ...more }, { auth: [rule], ...config }, { env });
const link = (path: string, more = {}) =>
  Effect.promise(() => signLink({ path, expires: 60, key: KEY, ...more }));
const folderLink = (path: string, more = {}) => link(path, { folder: true, ...more });

/** The answers below a link, by their paths from its folder. */
const below = (site, url: string, paths: string[]) =>
  Effect.map(
    outcomes(
      site,
      paths.map((path) => url + path),
    ),
    (found) => Object.values(found).map((answer) => answer.replace(url, "<link>")),
  );

describe("stored links keep opening", () => {
  const hmac = (text: string) => createHmac("sha256", KEY).update(text).digest("base64url");

  it.effect.each([
    [
      "/acme/a.txt?expires=60&signature=EKdpI_4XMmDjHwhi-aYKBp3T2a4Lmy7atwhULkqhX6I",
      "/acme/a.txt\n60",
      {},
    ],
    [
      "/acme/a.txt?expires=60&signature=v2.mail.EPycdxritocFgdikWvhu5M0DuABz0lHnAkAh_WbnoDY",
      "link-v2\npath\nfiles.test\n60\nmail\n/acme/a.txt",
      { host: "Files.Test:443", name: "mail" },
    ],
    [
      "/acme/link-v2.60.shoot-12.8ZR09jqaKbCqEF88goWUcApcwdEjhrOMB76fkCgcxtE/",
      "link-v2\nfolder\nfiles.test\n60\nshoot-12\n/acme/",
      { path: "/acme", folder: true, host: "files.test", name: "shoot-12" },
    ],
    [
      "/acme/link-v2.60.-ZlRSUnKEJ6_jS1rERIB-y5IrMSIb6yci1co2WYf_u8/",
      "link-v2\nfolder\n\n60\n\n/acme/",
      { path: "/acme/", folder: true },
    ],
  ])("%s", ([stored, signedText, options]) =>
    Effect.gen(function* () {
      expect(stored).toContain(hmac(signedText));
      expect(yield* link("/acme/a.txt", options)).toBe(stored);
      const url = stored.replace(/\/$/, "/a.txt");
      expect((yield* (yield* siteWith()).get(url)).text).toBe("acme/a.txt");
    }),
  );
});

it.each([
  [{ host: "https://files.test" }, "no scheme"],
  [{ host: "" }, "no scheme"],
  [{ name: "shoot 12" }, "name"],
  [{ name: "" }, "name"],
])("signLink refuses %j", (options, message) =>
  expect(signLink({ path: "/a", expires: 9, key: KEY, ...options })).rejects.toThrow(message),
);

describe.each([
  ["a link to one file", (path: string, more = {}) => link(`${path}a.txt`, more)],
  [
    "a folder link",
    (path: string, more = {}) => Effect.map(folderLink(path, more), (url) => `${url}a.txt`),
  ],
])("%s", (_, linkInto) => {
  it.effect("opens under its own host alone, or under any if it has none", () =>
    Effect.gen(function* () {
      const site = yield* siteWith();
      const hosts = ["https://files.test", "https://files.test.:8443", "https://other.test"];
      const statuses = (url) => Effect.forEach(hosts, (host) => statusOf(site, host + url));
      expect(yield* statuses(yield* linkInto("/acme/", { host: "files.test" }))).toEqual([
        200, 200, 403,
      ]);
      expect(yield* statuses(yield* linkInto("/acme/"))).toEqual([200, 200, 200]);
    }),
  );

  it.effect("opens a preview only if it was made for that preview", () =>
    Effect.gen(function* () {
      const config = { releases: { previewHost: ":channel.preview.test" }, auth: [rule] };
      const site = yield* releaseSite({ "a.txt": "live" }, config, { env });
      yield* site.publish({ "a.txt": "draft" }, { channel: "next" });
      const onPreview = (host) =>
        Effect.flatMap(linkInto("/", { host }), (url) =>
          site.get(`https://next.preview.test${url}`),
        );
      expect((yield* onPreview(undefined)).status).toBe(403);
      expect((yield* onPreview("files.test")).status).toBe(403);
      expect((yield* onPreview("next.preview.test")).text).toBe("draft");
      expect((yield* site.get(yield* linkInto("/"))).text).toBe("live");
    }),
  );

  it.effect.each(["beforeFiles", "afterFiles", "fallback"])(
    "needs its host where a %s rewrite by host chooses the file",
    (phase) =>
      Effect.gen(function* () {
        const byHost = {
          host: ":site.sites.test",
          source: "/{*path}",
          destination: "/:site/:path",
        };
        const site = yield* siteWith({ rewrites: { [phase]: [byHost] } });
        const ofAcme = yield* linkInto("/", { host: "acme.sites.test" });
        expect((yield* site.get(`https://acme.sites.test${ofAcme}`)).text).toBe("acme/a.txt");
        expect(yield* statusOf(site, `https://bob.sites.test${ofAcme}`)).toBe(403);
        expect(yield* statusOf(site, `https://bob.sites.test${yield* linkInto("/")}`)).toBe(403);
        // Where the file is found before the rewrite is tried, the host has chosen nothing.
        const direct = `https://bob.sites.test${yield* linkInto("/acme/")}`;
        expect(yield* statusOf(site, direct)).toBe(phase === "beforeFiles" ? 403 : 200);
      }),
  );

  it.effect("ends when it expires or is revoked, and a browser is told which", () =>
    Effect.gen(function* () {
      const site = yield* siteWith({ auth: [{ ...rule, users, revokedLinks: ["old"] }] });
      const [kept, revoked] = [
        yield* linkInto("/acme/", { name: "new" }),
        yield* linkInto("/acme/", { name: "old" }),
      ];
      expect(yield* site.get(revoked, NAVIGATE)).toMatchObject({
        status: 403,
        text: expect.stringContaining("<h1>This link was revoked"),
      });
      expect(yield* site.get(revoked.replace("old", "new"), NAVIGATE)).toMatchObject({
        status: 403,
        text: expect.not.stringContaining("This link"),
      });
      expect(yield* statusOf(site, revoked.replace("old.", ""))).toBe(403);
      yield* TestClock.adjust("59 seconds");
      expect(yield* statusOf(site, kept)).toBe(200);
      yield* TestClock.adjust("1 second");
      expect((yield* site.get(kept, NAVIGATE)).text).toContain("<h1>This link has expired");
      expect(yield* site.get(kept)).toMatchObject({ status: 403, text: "403 Forbidden\n" });
      expect(yield* statusOf(site, kept.replace("60", "600"))).toBe(403);
    }),
  );

  it.effect("is not held to allowUsers", () =>
    Effect.gen(function* () {
      const site = yield* siteWith({ auth: [{ ...rule, users, allowUsers: ["ann"], home: "/" }] });
      expect(yield* statusOf(site, yield* linkInto("/acme/"))).toBe(200);
    }),
  );
});

it.effect("a signature that is not valid grants no more than the password does", () =>
  Effect.gen(function* () {
    const verify = ({ request }) => !new URL(request.url).pathname.startsWith("/v1/");
    const site = yield* archive({ auth: [{ ...rule, verify, sessionKeyEnv: "KEY" }] }, { env });
    yield* site.add("/v1", ["app"]);
    yield* site.alias("/latest", "/v1");
    expect(yield* statusOf(site, "/latest/app?expires=1&signature=x", basic("ann", "pw"))).toBe(
      403,
    );
  }),
);

describe("a folder link", () => {
  it.effect.each(["", "/files"])(
    "opens all below its folder, and redirects keep it (%j)",
    (basePath) =>
      Effect.gen(function* () {
        const redirects = [
          { source: "/acme/old", destination: "/acme/sub/b.txt", permanent: true },
          { source: "/acme/out", destination: "/bob/a.txt", permanent: true },
          { source: "/acme/away", destination: "https://other.test/acme/a.txt", permanent: true },
        ];
        const site = yield* siteWith({ basePath, redirects });
        const url = yield* folderLink(`${basePath}/acme`);
        const paths = [
          "a.txt",
          "caf%C3%A9%201.txt",
          "sub/b.txt",
          "site/",
          "none",
          "sub?x=1",
          "old",
          "out",
          "away",
        ];
        expect(yield* below(site, url, paths)).toEqual([
          "acme/a.txt",
          "acme/café 1.txt",
          "acme/sub/b.txt",
          "acme/site/index.html",
          "404",
          "301 <link>sub/?x=1",
          "308 <link>sub/b.txt",
          `308 ${basePath}/bob/a.txt`,
          "308 https://other.test/acme/a.txt",
        ]);
        expect((yield* site.get(url.slice(0, -1))).headers.location).toBe(url);
        expect((yield* site.get(`http://files.test${url}a.txt`)).headers.location).toBe(
          `${ORIGIN}${url}a.txt`,
        );
        for (const path of ["", "a.txt", "none", "sub"]) {
          expect((yield* site.get(url + path)).headers).toMatchObject({
            "x-robots-tag": "noindex",
            "referrer-policy": "no-referrer",
            "cache-control": "private, no-store",
          });
        }
      }),
  );

  it.effect("keeps a page's one URL, unless that lies outside the folder", () =>
    Effect.gen(function* () {
      const site = yield* siteWith({ cleanUrls: "drop-trailing-slash" });
      expect(
        yield* below(site, yield* folderLink("/acme/site"), ["", "page.html", "page"]),
      ).toEqual(["acme/site/index.html", "307 <link>page", "acme/site/page.html"]);
    }),
  );

  it.effect("opens no sibling, parent, denied file, or subfolder whose rule lacks its key", () =>
    Effect.gen(function* () {
      const site = yield* siteWith({
        auth: [
          { source: "/acme/sub{/*p}", signingKeyEnv: "OTHER" },
          { source: "/acme/site{/*p}", users },
          rule,
        ],
        denied: ["/acme/a.txt"],
        rewrites: [{ source: "/acme/of-bob", destination: "/bob/a.txt" }],
        cleanUrls: "force-trailing-slash",
        spa: "index.html",
        listings: false,
      });
      const url = yield* folderLink("/acme");
      const token = url.slice("/acme/".length);
      const refused = [
        `/acme-2/${token}a.txt`,
        `/ACME/${token}a.txt`,
        `/${token}acme/caf%C3%A9%201.txt`,
        `/${token}`,
        `${url}..%2Fbob/a.txt`,
        `/acme/a.txt?expires=60&signature=v2.${token.slice(-44, -1)}`,
        ...["", "../", "a.txt", "sub/b.txt", "site/", "of-bob", "none"].map((path) => url + path),
      ];
      for (const path of refused)
        expect(yield* statusOf(site, path, NAVIGATE), path).toBeGreaterThanOrEqual(400);
      expect(yield* statusOf(site, `${url}caf%C3%A9%201.txt`)).toBe(200);
      expect(yield* statusOf(site, `${url}site/`, basic("ann", "pw"))).toBe(200);
    }),
  );

  it.effect("cannot be made from a link to a folder's one page", () =>
    Effect.gen(function* () {
      const site = yield* siteWith();
      for (const host of [undefined, "files.test"]) {
        const page = yield* link("/acme/", { host });
        expect(yield* statusOf(site, page)).toBe(200);
        expect(yield* statusOf(site, page.replace("/acme/", "/acme/a.txt"))).toBe(403);
        expect(yield* statusOf(site, `/acme/link-v2.60.${page.slice(-43)}/a.txt`)).toBe(403);
      }
    }),
  );

  it.effect("with a made-up token is no other way to a public file", () =>
    Effect.gen(function* () {
      const madeUp = `/link-v2.60.${"A".repeat(43)}/bob/a.txt`;
      const site = yield* siteWith({ auth: [{ ...rule, source: "/acme/sub{/*p}" }] });
      expect(yield* statusOf(site, madeUp)).toBe(403);
      expect(yield* statusOf(yield* siteWith({ auth: [] }), madeUp)).toBe(404);
      expect(yield* below(site, yield* folderLink("/acme"), ["a.txt", "sub/b.txt"])).toEqual([
        "acme/a.txt",
        "acme/sub/b.txt",
      ]);
    }),
  );

  it.effect("follows an alias, and no alias out of its folder", () =>
    Effect.gen(function* () {
      const site = yield* archive({ auth: [rule] }, { env });
      yield* site.add("/acme/v1", ["docs/a", "b"]);
      yield* site.add("/bob/v1", ["a"]);
      yield* site.alias("/acme/latest", "/acme/v1");
      yield* site.alias("/acme/of-bob", "/bob/v1");
      const lasting = { expires: 9e9 };
      expect(
        yield* below(site, yield* folderLink("/acme", lasting), ["latest/b", "of-bob/a"]),
      ).toEqual(["307 <link>v1/b", "401"]);
      for (const [folder, path] of [
        ["/acme/latest", "b"],
        ["/acme/latest/docs", "a"],
      ])
        expect(yield* statusOf(site, (yield* folderLink(folder, lasting)) + path)).toBe(200);
    }),
  );

  it.effect("lists from its own folder on, with the README, and changes no cached page", () =>
    Effect.gen(function* () {
      const config = {
        auth: [{ ...rule, users, sessionKeyEnv: "KEY" }],
        listings: { readme: true },
      };
      const site = yield* siteWith(config, { "acme/README.md": "Your photos" });
      const usual = () => Effect.tap(site.get("/acme/", basic("ann", "pw")), () => site.settle);
      const before = (yield* usual()).text;
      const url = yield* folderLink("/acme");
      const { text } = yield* site.get(url);
      expect(text).toContain("Your photos");
      for (const way of ['"../"', "Sign out"])
        expect([before.includes(way), text.includes(way)], way).toEqual([true, false]);
      expect((yield* site.get(`${url}sub/`)).text.match(/"(\.\.\/)+"/g)).toEqual([
        '"../"',
        '"../"',
      ]);
      expect((yield* usual()).text).toBe(before);
    }),
  );

  it.effect("stays in the address when its holder signs in at a subfolder", () =>
    Effect.gen(function* () {
      const site = yield* siteWith({
        auth: [{ source: "/acme/sub{/*p}", users, sessionKeyEnv: "KEY" }, rule],
      });
      const url = `${yield* folderLink("/acme")}sub/`;
      expect((yield* send(site, url, formPost("ann", "pw"))).headers.location).toBe(url);
    }),
  );

  it.effect("shows its token to no hook, and logs only failures, without the token", () =>
    Effect.gen(function* () {
      const seen: string[] = [];
      const authorize = ({ request }) => (seen.push(request.url), true);
      const site = yield* siteWith({
        auth: [{ source: "/acme/sub{/*p}", authorize }, rule],
        errors: { 500: { key: "acme/500.html" } },
      });
      const url = yield* folderLink("/acme");
      yield* site.get(`${url}sub/b.txt`);
      expect(seen).toEqual([`${ORIGIN}/acme/sub/b.txt`]);
      site.observed.before = (call) =>
        new StorageError({ kind: "permanent", ...call, cause: "down" });
      expect(yield* statusOf(site, `${url}a.txt`)).toBe(500);
      expect(site.logs.map(({ level }) => level)).toEqual(["Error"]);
      expect(JSON.stringify(site.logs)).not.toContain("link-v2");
    }),
  );
});

it("a Worker that a folder link starts logs no warning, which Cloudflare would add the URL to", async () => {
  const warn = vi.spyOn(console, "warn").mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  const config = { auth: [{ ...rule, users: [{ username: "ann", passwordEnv: "UNSET" }] }] };
  const start = (path: string) =>
    createR2ServeWorker(config, { bucket: memoryBucketLayer(files) }).fetch(
      new Request(ORIGIN + path),
      env,
    );
  const url = await signLink({ path: "/acme", folder: true, expires: 9e9, key: KEY });
  expect([(await start(`${url}a.txt`)).status, warn.mock.calls.length]).toEqual([200, 0]);
  await start("/acme/a.txt");
  expect(warn).toHaveBeenCalledOnce();
});

it.effect.each(["beforeFiles", "afterFiles", "fallback"])(
  "a folder link opens no sibling by a %s rewrite to a parent",
  (phase) =>
    Effect.gen(function* () {
      const rewrites = { [phase]: [{ source: "/acme/*path", destination: "/*path" }] };
      const site = yield* siteWith({ rewrites, listings: { zip: true, search: true } });
      const url = yield* folderLink("/acme");
      const paths = ["bob/a.txt", "bob/", "bob/?format=zip", "bob/?q=a", "acme.html"];
      expect(yield* below(site, url, paths)).toEqual(paths.map(() => "401"));
      expect(yield* statusOf(site, url)).toBe(200);
    }),
);
