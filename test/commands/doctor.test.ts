import { randomBytes } from "node:crypto";
import { mkdtempSync } from "node:fs";
import { dirname, join } from "node:path";
import { gzipSync } from "node:zlib";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { installCli, listen, startFaultyProxy, startS3Site } from "../support/publishing.ts";
import { eventually } from "../support/workerd.ts";
import { writeFiles } from "../unit/cli/scratch.ts";
import { type Answer, type Meddler, startEdge } from "./edge-proxy.ts";

const page = (title: string) => `<h1>${title}</h1>${"<p>Some words.</p>".repeat(30)}`;
const files = {
  "index.html": page("Home"),
  "about.html": page("About"),
  "404.html": page("Gone"),
  "docs/index.html": page("Docs"),
  "assets/app.js": "console.log(1);\n".repeat(40),
  "assets/logo.svgz": gzipSync("<svg></svg>"),
  "assets/cafe\u0301 50% #1?.txt": "odd",
  "assets/empty": "",
  "video.bin": randomBytes(2_500_000),
  "staff/pay.txt": "secret",
  "notes.bak": "denied",
};
const users = [{ username: "ann", passwordSha256: "0".repeat(64) }];
const config = {
  precompressed: ["br", "gzip"],
  dotfiles: "deny",
  denied: ["/*name.bak"],
  auth: [{ source: "/staff{/*path}", users }],
  redirects: [{ source: "/old/*path", destination: "/docs/:path" }],
  headers: [{ source: "/{*path}", headers: [{ key: "x-frame-options", value: "DENY" }] }],
};

type Site = Awaited<ReturnType<typeof startS3Site>>;
let cli: Awaited<ReturnType<typeof installCli>>;
let site: Site;
let published: string;

function project(settings: object, content: object | null = files) {
  const cwd = mkdtempSync(join(dirname(cli.path), "project-"));
  writeFiles(cwd, { "effect-r2-serve.json": JSON.stringify(settings) });
  if (content) writeFiles(join(cwd, "public"), content);
  return cwd;
}

async function publish(to: Site, cwd: string) {
  const run = await cli.run(["publish", "--to", to.proxy.url], { cwd, env: to.env });
  expect(run.status, run.stderr).toBe(0);
}

async function doctor(meddle?: Meddler, { on = site, cwd = published, flags = [] } = {}) {
  const edge = await startEdge(on.url, meddle);
  const run = await cli.run(["doctor", edge.origin, ...flags], { cwd, env: on.env });
  edge.stop();
  const named = (result: string) =>
    [...run.stdout.matchAll(new RegExp(`^${result} +(.{13})`, "gm"))].map(([, name]) =>
      name.trim(),
    );
  return { ...run, requests: edge.requests, failed: named("FAIL"), skipped: named("skip") };
}

beforeAll(async () => {
  [cli, site] = await Promise.all([installCli(), startS3Site({ config })]);
  published = project(config);
  await publish(site, published);
});
afterAll(() => Promise.all([cli.remove(), site.stop()]));

describe.concurrent("the ways to sign in", () => {
  const access = { team: "made-up-team", aud: "a" };

  it.for([
    [{ KEY: "key" }, []],
    [{}, ["sign-in page"]],
  ] as const)("a sign-in page needs its secret (%j)", async ([bindings, failed]) => {
    const auth = [
      { source: "/staff{/*path}", users, sessionKeyEnv: "KEY" },
      { source: "/docs{/*path}", access },
    ];
    const on = await startS3Site({ config: { auth }, miniflare: { bindings } });
    const run = await doctor(undefined, { on, cwd: project({ auth }, null) }).finally(on.stop);
    expect(run.failed, run.stdout).toEqual(failed);
    expect(run.skipped).not.toContain("sign-in page");
  });

  it("--user signs in with the password from stdin, but never over plain HTTP", async () => {
    const auth = [{ source: "/{*path}", users: [{ username: "ann", passwordEnv: "PASSWORD" }] }];
    const bindings = { PASSWORD: "right" };
    const on = await startS3Site({ config: { auth }, miniflare: { bindings } });
    const cwd = project({ auth }, null);
    function signIn(password: string, origin = on.url.origin) {
      const running = cli.run(["doctor", origin, "--user", "ann"], { cwd });
      running.child.stdin.on("error", () => {}).end(`${password}\n`);
      return running;
    }
    const [right, wrong, plain] = await Promise.all([
      signIn("right"),
      signIn("mistyped"),
      signIn("right", "http://site.invalid"),
    ]).finally(on.stop);
    expect([right.status, right.stdout]).toEqual([0, expect.stringMatching(/^ok +sign in/m)]);
    expect(wrong.stdout).toMatch(/^FAIL +sign in .*401[^]*secret put PASSWORD/m);
    expect(wrong.stdout).not.toContain("mistyped");
    expect([plain.stdout, plain.stderr]).toEqual(["", expect.stringContaining("https://")]);
  });

  it("a whole site may be behind Access's login", async () => {
    const location = "https://made-up-team.cloudflareaccess.com/login";
    const login = () => ({ status: 302, headers: { location }, bytes: Buffer.alloc(0) });
    const run = await doctor(login, {
      cwd: project({ auth: [{ source: "/{*path}", access }] }, null),
    });
    expect(run.failed, run.stdout).toEqual([]);
  });

  it.for([
    [302, "private, no-store", []],
    [200, "no-cache", ["protected"]],
  ] as const)("the site's own code may answer %j with %j", async ([status, caching, failed]) => {
    const headers = { location: "/login", "cache-control": caching };
    const own: Meddler = ({ path }, pass) =>
      path.startsWith("/staff") ? { status, headers, bytes: Buffer.alloc(0) } : pass();
    // The live Worker has a password in place of that code.
    const cwd = project({ ...config, auth: [{ source: "/staff{/*path}", custom: 1 }] });
    expect((await doctor(own, { cwd })).failed).toEqual([...failed, "config"]);
  });
});

describe.concurrent("a right site", () => {
  it("passes every check behind an edge that compresses, in a few dozen reads", async () => {
    const run = await doctor();
    expect(run.stdout).toContain("15 checks passed, 1 skipped.");
    expect(run.status).toBe(0);
    expect(run.requests.length).toBeLessThan(60);
    expect(new Set(run.requests.map(({ method }) => method))).toEqual(
      new Set(["GET", "HEAD", "OPTIONS"]),
    );
  });

  it("is checked with no folder too, on a file from its listings", async () => {
    const settings = { root: "a", basePath: "/b", dotfiles: "deny" };
    const objects = { "a/pool/main/notes.txt": page("Notes") };
    const on = await startS3Site({ config: settings, objects });
    const cwd = project(settings, null);
    const [right, broken] = await Promise.all([
      doctor(undefined, { on, cwd }),
      doctor(ignoring("range"), { on, cwd }),
    ]).finally(on.stop);
    expect(right.status, right.stdout).toBe(0);
    expect(right.skipped).toEqual(["bytes", "assets", "redirects", "protected"]);
    expect(broken.failed).toEqual(["ranges"]);
  });

  it.for([
    {
      root: "site",
      basePath: "/my files",
      cleanUrls: true,
      spa: "/index.html",
      slashRedirect: false,
      listings: false,
      cors: { origins: "*" },
      types: { ".js": "text/plain" },
      errors: { 404: { key: "404.html" } },
      headers: [
        {
          source: "/{*path}",
          headers: [
            { key: "etag", value: null },
            { key: "cache-tag", value: "all" },
            { key: "set-cookie", value: "a=1" },
            { key: "set-cookie", value: "b=2" },
            { key: "x-name", value: "é€" },
          ],
        },
      ],
    },
    {
      auth: [
        { source: "/assets/*path", public: true },
        { source: "/{*path}", users },
      ],
      rewrites: { beforeFiles: [{ source: "/assets/app.js", destination: "/assets/empty" }] },
    },
    {
      redirects: [{ source: "/", destination: "https://elsewhere.invalid/" }],
      rewrites: { fallback: [{ source: "/{*path}", destination: "/index.html" }] },
    },
  ])(
    "raises no alarm, with or without the folder, on config %#",
    async (settings, { onTestFinished }) => {
      const on = await startS3Site({ config: settings });
      onTestFinished(on.stop);
      const cwd = project(settings);
      await publish(on, cwd);
      for (const run of await Promise.all([
        doctor(undefined, { on, cwd }),
        doctor(undefined, { on, cwd: project(settings, null) }),
      ])) {
        expect(run.status, run.stdout + run.stderr).toBe(0);
      }
    },
  );
});

it.concurrent.for([
  ["max-age=600", []],
  ["no-transform", ["caching"]],
  [null, ["caching"]],
])("a rule that gives pages the Cache-Control %s fails %j", async ([value, failed], context) => {
  const settings = {
    headers: [{ source: "/{*path}", headers: [{ key: "cache-control", value }] }],
  };
  const content = { "index.html": page("Home") };
  const on = await startS3Site({ config: settings, objects: content });
  context.onTestFinished(on.stop);
  const run = await doctor(undefined, { on, cwd: project(settings, content) });
  expect(run.failed).toEqual(failed);
  expect(run.stdout.includes('Put "no-cache" into that rule')).toBe(failed.length > 0);
});

const text = (status: number, body = "", headers = {}): Answer => ({
  status,
  headers,
  bytes: Buffer.from(body),
});

/** Changes the Worker's answers for the paths that match. */
const changing =
  (paths: RegExp, change: (answer: Answer) => Answer | void): Meddler =>
  async ({ path }, pass) => {
    const answer = await pass();
    return (paths.test(path) && change(answer)) || answer;
  };

const without = (name: string, paths = /./) =>
  changing(paths, ({ headers }) => void delete headers[name]);

const ignoring =
  (name: string): Meddler =>
  ({ headers }, pass) => {
    delete headers[name];
    return pass();
  };

const withBody = (answer: Answer, bytes: Buffer): Answer => ({
  ...answer,
  bytes,
  headers: { ...answer.headers, "content-length": String(bytes.length) },
});

describe.concurrent("a broken site", () => {
  const beacon = '<script src="/cdn-cgi/scripts/email-decode.min.js"></script>';
  const isEncoded = ({ headers }: Answer) => headers["content-encoding"] === "gzip";

  it.each<[string, string[], RegExp, Meddler]>([
    [
      "rewritten HTML",
      ["bytes"],
      /zone feature rewrites HTML[^]*no-transform/,
      async ({ headers }, pass) => {
        const answer = await pass();
        const isPage =
          answer.headers["content-type"]?.includes("html") && headers.accept.includes("html");
        return isPage ? withBody(answer, Buffer.from(answer.bytes + beacon)) : answer;
      },
    ],
    [
      "a lost header",
      ["headers"],
      /has no x-frame-options[^]*older config/,
      without("x-frame-options"),
    ],
    [
      "a wrong type",
      ["headers"],
      /the type "text\/plain"[^]*"types"/,
      changing(/\.js$/, ({ headers }) => void (headers["content-type"] = "text/plain")),
    ],
    [
      "pages that a browser keeps for a tenth of their age",
      ["caching"],
      /has no Cache-Control, so a returning visitor[^]*Deploy again/,
      without("cache-control"),
    ],
    [
      "a lifetime that no rule gives",
      ["caching"],
      /has "cache-control: max-age=14400"[^]*Browser Cache TTL/,
      changing(/./, ({ headers }) => void (headers["cache-control"] = "max-age=14400")),
    ],
    ["no length", ["length"], /video.bin has no Content-Length/, without("content-length")],
    ["no ETag", ["not modified"], /has no ETag/, without("etag")],
    ["ignored conditions", ["not modified"], /is 200 for its own ETag/, ignoring("if-none-match")],
    ["ignored ranges", ["ranges"], /with a Range is 200, and should be 206/, ignoring("range")],
    [
      "wrong bytes in a range",
      ["ranges"],
      /video.bin has other bytes/,
      changing(/video/, ({ bytes }) => void bytes.reverse()),
    ],
    [
      "double compression",
      ["bytes", "encodings"],
      /is compressed twice[^]*new Response/,
      changing(/./, (answer) =>
        isEncoded(answer) && answer.bytes.length
          ? withBody(answer, gzipSync(answer.bytes))
          : answer,
      ),
    ],
    [
      "a stale copy",
      ["encodings"],
      /as gzip has 3 bytes[^]*compressed copy/,
      changing(/html$|js$/, (answer) =>
        isEncoded(answer) ? withBody(answer, gzipSync("old")) : answer,
      ),
    ],
    [
      "a cache that ignores Vary",
      ["encodings"],
      /comes as br to a client that asks for identity/,
      ({ headers }, pass) => pass({ headers: { ...headers, "accept-encoding": "br" } }),
    ],
    [
      "no slash redirect",
      ["slash"],
      /is 404, and should be 301 to \/\w+\//,
      changing(/^\/(?:docs|assets)$/, () => text(404)),
    ],
    [
      "a lost redirect",
      ["redirects"],
      /should be 30\d to \/docs\/[^]*Deploy again/,
      changing(/^\/old\//, () => text(404)),
    ],
    [
      "a 200 for anything",
      ["not found"],
      /is 200, and should be 404/,
      changing(/^\/doctor-[^.]*\.txt/, () => text(200)),
    ],
    [
      "a cache before the password",
      ["protected"],
      /pay.txt is 200, and should be 401[^]*A cache in front/,
      changing(/^\/staff/, () => text(200, "secret", { "cf-cache-status": "HIT" })),
    ],
    ["no challenge", ["protected"], /no WWW-Authenticate/, without("www-authenticate")],
    [
      "a denied file",
      ["denied"],
      /notes.bak is 200, and should be 404/,
      changing(/^\/notes.bak/, () => text(200)),
    ],
    [
      "its own files",
      ["internal"],
      /__autoindex__.* is 200/,
      changing(/__autoindex__\/./, () => text(200)),
    ],
    ["a failing Worker", ["home"], /wrangler tail/, changing(/^\/$/, () => text(500))],
  ])("with %s fails %j", async (_, checks, message, meddle) => {
    const run = await doctor(meddle);
    expect(run.failed, run.stdout).toEqual(checks);
    expect(run.stdout).toMatch(message);
    expect(run.stdout.match(/^ +Likely cause: .+\n +Fix: .+$/gm)).toHaveLength(checks.length);
    expect(run.status).toBe(1);
  });

  it("shows a file that was changed, or added, and not published", async () => {
    const changed = project(config, { ...files, "assets/app.js": "new" });
    const added = project(config, { ...files, "new.txt": "new" });
    const runs = await Promise.all([changed, added].map((cwd) => doctor(undefined, { cwd })));
    expect(runs[0].stdout).toMatch(
      /bytes +\/assets\/app.js has \d+ bytes, and should have 3.*\n.*another version/,
    );
    expect(runs[1].stdout).toMatch(/bytes +\/new.txt is 404.*\n.*not published/);
  });

  it("names the managed robots.txt", async () => {
    const cwd = project(config, { "index.html": files["index.html"], "robots.txt": "Allow: /" });
    const managed = text(200, "# BEGIN Cloudflare Managed content\nAllow: /");
    const run = await doctor(
      changing(/robots/, () => managed),
      { cwd },
    );
    expect(run.stdout).toMatch(/bytes +\/robots.txt .*\n.*managed robots.txt/);
  });

  it("shows an auth rule that was not deployed", async () => {
    const auth = [...config.auth, { source: "/docs{/*path}", users }];
    const run = await doctor(undefined, { cwd: project({ ...config, auth }) });
    expect(run.stdout).toMatch(/protected +\/docs\/index.html is 200.*\n.*older config/);
  });

  it.each<[string, Answer | undefined]>([
    ["own public domain", text(404, "<h3>Is this your bucket?</h3>")],
    ["bot protection", text(403, "", { "cf-mitigated": "challenge" })],
    ["or firewall", text(403, "error code: 1010")],
    ["Cloudflare Access", text(302, "", { location: "https://a.cloudflareaccess.com/login" })],
    ["no Worker has this address", text(522)],
    ["are used up", text(429, "error code: 1027")],
    ["it took over 1 s", undefined],
  ])("stops after one read: %s", async (message, answer) => {
    const run = await doctor(() => answer, { flags: answer ? [] : ["--timeout", "1"] });
    expect(run.stdout).toContain(message);
    expect(run.failed).toEqual(["home"]);
    expect(run.requests.length).toBeLessThanOrEqual(1);
  });

  it("is not followed to another origin", async ({ onTestFinished }) => {
    let visits = 0;
    const other = await listen((_, response) => response.end(String(visits++)));
    onTestFinished(other.stop);
    const run = await doctor(() => text(301, "", { location: other.origin }));
    expect(run.stdout).toContain(`sends visitors to ${other.origin}`);
    expect(visits).toBe(0);
  });
});

it("refuses an address that is not the site's, before any read", async ({ onTestFinished }) => {
  const edge = await startEdge(site.url);
  onTestFinished(edge.stop);
  const refusal = async (...args: string[]) => (await cli.run(["doctor", ...args])).stderr;
  expect(await refusal(`${edge.origin}/docs/`)).toContain(`the site at ${edge.origin}/;`);
  expect(await refusal(edge.origin.replace("//", "//a:hunter2@"))).toMatch(
    /^Leave the user name and password out of the address.\n$/,
  );
  expect(await refusal(edge.origin, "absent")).toContain("it does not exist");
  expect(await refusal(edge.origin, "--events")).toContain("There are no credentials");
  expect(edge.requests).toEqual([]);
});

describe.concurrent("--events", () => {
  const strays = async (folder: string) =>
    (await site.bucket.list({ prefix: `${folder}/doctor-` })).objects;

  /** Gives a test a listing, and a way to the bucket, of its own. */
  async function setUp(folder: string, { onTestFinished }, notifying: string[] = []) {
    await site.bucket.put(`${folder}/empty`, "");
    const cwd = project(config, { "index.html": files["index.html"], [`${folder}/empty`]: "" });
    const proxy = await startFaultyProxy(site.s3.url);
    onTestFinished(proxy.stop);
    // Miniflare's bucket sends no events.
    proxy.intercept = ({ kind, key, body }) => {
      if (!notifying.includes(kind) || !`${key}${body}`.includes("doctor-")) return;
      const isDone = async () => (await strays(folder)).length === (kind === "put" ? 1 : 0);
      void eventually(isDone).then(() => site.send({ object: { key: `${folder}/any` } }));
    };
    const flags = ["--events", "--to", proxy.url];
    const run = (...more: string[]) => doctor(undefined, { cwd, flags: [...flags, ...more] });
    return { cwd, proxy, flags, run };
  }

  it("passes when uploads and deletes notify", async (test) => {
    const { stdout, status } = await (await setUp("both", test, ["put", "delete"])).run();
    expect(stdout).toMatch(/^ok +events +an upload and a delete both showed in \/both\/$/m);
    expect(status).toBe(0);
    expect(await strays("both")).toEqual([]);
  });

  it("fails with no notification rule, and cleans up", async (test) => {
    const { stdout } = await (await setUp("none", test)).run("--wait", "1");
    expect(stdout).toMatch(/^FAIL +events +a new file is not listed.*\n.*notification rule/m);
    expect(await strays("none")).toEqual([]);
  });

  it("fails when deletes do not notify, and leaves no stale listing", async (test) => {
    const { cwd, flags } = await setUp("puts", test);
    // The event is dealt with before the listing is read again, however slow the machine is.
    let isNotified = false;
    const meddle: Meddler = async ({ path }, pass) => {
      if (path.includes("format=json") && !isNotified && (await strays("puts")).length > 0) {
        isNotified = true;
        await site.send({ object: { key: "puts/any" } });
        await eventually(async () => (await site.get(path)).text.includes("doctor-"));
      }
      return pass();
    };
    const { stdout } = await doctor(meddle, { cwd, flags: [...flags, "--wait", "1"] });
    expect(stdout).toMatch(/^FAIL +events +a deleted file is still listed/m);
    expect((await site.get("/puts/?format=json")).text).not.toContain("doctor-");
  });

  it("cleans up after Ctrl-C, even in the middle of the upload", async (test) => {
    const { cwd, proxy, flags } = await setUp("stopped", test);
    const running = cli.run(["doctor", site.url.origin, ...flags], { cwd, env: site.env });
    proxy.intercept = ({ kind }) => void (kind === "put" && running.child.kill("SIGINT"));
    expect((await running).status).toBe(130);
    expect(proxy.calls.filter(({ kind }) => kind === "put")).toHaveLength(1);
    expect(await strays("stopped")).toEqual([]);
  });

  it("uploads nothing to a bucket that is not the Worker's", async (test) => {
    const { cwd } = await setUp("other", test);
    const other = await startS3Site();
    test.onTestFinished(other.stop);
    const flags = ["--events", "--to", other.proxy.url, "--wait", "1"];
    const { stdout } = await doctor(undefined, { cwd, flags });
    expect(stdout).toMatch(/^FAIL +events +the Worker does not cache.*\n.*another bucket/m);
    expect(other.proxy.calls.map(({ kind }) => kind)).not.toContain("put");
  });

  it("says so when the bucket refuses", async (test) => {
    const { proxy, run } = await setUp("refused", test);
    proxy.intercept = () => "deny";
    expect((await run()).stdout).toMatch(
      /^FAIL +events +the bucket refused[^]*Workers R2 Storage/m,
    );
  });

  it("makes no call to the bucket in a dry run, or with nothing to prove", async (test) => {
    const { proxy, flags, run } = await setUp("dry", test);
    expect((await run("--dry-run")).stdout).toMatch(/would upload "dry\/doctor-[\w-]+\.txt"/);
    const cwd = project({ ...config, releases: true }, null);
    const { stdout } = await doctor(undefined, { cwd, flags });
    expect(stdout).toMatch(/^skip +events +releases .* nothing to prove$/m);
    expect(proxy.calls).toEqual([]);
  });
});

it("fails a Worker that does not apply the folder's site files, after waiting for them", async () => {
  const plain = await startS3Site({ config: {} });
  const cwd = project({ siteFiles: "cloudflare" }, { "a.txt": "a", _redirects: "/old /a.txt" });
  await publish(plain, cwd);
  const run = await doctor(undefined, { on: plain, cwd });
  await plain.stop();
  expect(run.failed).toEqual(["redirects", "internal", "config"]);
  expect(run.stderr).toContain("Waiting 10 s");
});

it("expects the rules of netlify.toml", async () => {
  const netlify = { siteFiles: "netlify" };
  const live = await startS3Site({ config: netlify });
  const cwd = project(netlify, { "a.txt": "a" });
  writeFiles(cwd, { "netlify.toml": '[[redirects]]\nfrom = "/*"\nto = "/a.txt"\nstatus = 302' });
  await publish(live, cwd);
  const run = await doctor(undefined, { on: live, cwd });
  await live.stop();
  expect(run.failed, run.stdout).toEqual([]);
  expect(run.skipped).not.toContain("redirects");
});

it("names a rollback as a cause when a site of releases differs from the folder", async () => {
  const settings = { releases: { maxAge: 1 } };
  const on = await startS3Site({ config: settings });
  await publish(on, project(settings, { "index.html": page("Old") }));
  const cwd = project(settings, { "index.html": page("New") });
  const run = await doctor(undefined, { on, cwd }).finally(on.stop);
  expect(run.failed).toContain("bytes");
  expect(run.stdout).toContain("After a rollback this is no fault");
});
