import { randomBytes } from "node:crypto";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { afterAll, beforeAll, beforeEach, describe, expect, it, onTestFinished } from "vitest";
import { installCli, listen, startS3Site } from "../../support/publishing.ts";
import { eventually } from "../../support/workerd.ts";
import { scratch, writeFiles } from "../../unit/cli/scratch.ts";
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

function project(settings: object, content: object | null = files) {
  const cwd = scratch({ "effect-r2-serve.json": JSON.stringify(settings) });
  if (content) writeFiles(join(cwd, "public"), content);
  return cwd;
}

async function publish(to: Site, cwd: string) {
  const run = await cli.run(["publish", "--to", to.proxy.url], { cwd, env: to.env });
  expect(run.status, run.stderr).toBe(0);
}

async function doctor(meddle?: Meddler, { on = site, cwd = project(config), flags = [] } = {}) {
  const edge = await startEdge(on.url, meddle);
  onTestFinished(edge.stop);
  const run = await cli.run(["doctor", edge.origin, ...flags], { cwd, env: on.env });
  const named = (result: string) =>
    [...run.stdout.matchAll(new RegExp(`^${result} +(.{13})`, "gm"))].map(([, name]) =>
      name.trim(),
    );
  return { ...run, requests: edge.requests, failed: named("FAIL"), skipped: named("skip") };
}

let isPublished = false;
beforeAll(async () => {
  [cli, site] = await Promise.all([installCli(), startS3Site({ config })]);
});
afterAll(() => Promise.all([cli.remove(), site.stop()]));
beforeEach(async () => {
  site.proxy.intercept = undefined;
  if (!isPublished) await publish(site, project(config));
  isPublished = true;
});

describe("a right site", () => {
  it("passes every check behind an edge that compresses, in a few dozen reads", async () => {
    const run = await doctor();
    expect(run.stdout).toContain("13 checks passed, 0 skipped.");
    expect(run.status).toBe(0);
    expect(run.requests.length).toBeLessThan(60);
    expect(new Set(run.requests.map(({ method }) => method))).toEqual(new Set(["GET", "HEAD"]));
  });

  it("has its rules checked with no folder", async () => {
    const run = await doctor(undefined, { cwd: project(config, null) });
    expect(run.status, run.stdout).toBe(0);
    expect(run.skipped).toEqual([
      "bytes",
      "headers",
      "length",
      "not modified",
      "ranges",
      "encodings",
      "slash",
    ]);
  });

  it.each([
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
  ])("raises no alarm, with or without the folder, on config %#", async (settings) => {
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
  });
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

describe("a broken site", () => {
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
    ["no length", ["length"], /video.bin has no Content-Length/, without("content-length")],
    ["no ETag", ["not modified"], /has no ETag/, without("etag")],
    ["ignored conditions", ["not modified"], /is 200 for its own ETag/, ignoring("if-none-match")],
    ["ignored ranges", ["ranges"], /with a Range is 200, and should be 206/, ignoring("range")],
    [
      "wrong bytes in a range",
      ["ranges"],
      /video.bin differs/,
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
      /as gzip differs[^]*compressed copy/,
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
    expect(runs[0].stdout).toMatch(/bytes +\/assets\/app.js differs.*\n.*another version/);
    expect(runs[1].stdout).toMatch(/bytes +\/new.txt is 404.*\n.*not published/);
  });

  it("shows an auth rule that was not deployed", async () => {
    const auth = [...config.auth, { source: "/docs{/*path}", users }];
    const run = await doctor(undefined, { cwd: project({ ...config, auth }) });
    expect(run.stdout).toMatch(/protected +\/docs\/index.html is 200.*\n.*older config/);
  });

  it.each<[string, Answer | undefined]>([
    ["own public domain", text(404, "<h3>Is this your bucket?</h3>")],
    ["bot protection", text(403, "", { "cf-mitigated": "challenge" })],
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

  it("is not followed to another origin", async () => {
    let visits = 0;
    const other = await listen((_, response) => response.end(String(visits++)));
    onTestFinished(other.stop);
    const run = await doctor(() => text(301, "", { location: other.origin }));
    expect(run.stdout).toContain(`sends visitors to ${other.origin}`);
    expect(visits).toBe(0);
  });
});

it("refuses an address that is not the site's, before any read", async () => {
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

describe("--events", () => {
  const eventFlags = (...more: string[]) => ["--events", "--to", site.proxy.url, ...more];
  const strays = async () =>
    (await site.bucket.list()).objects
      .map(({ key }) => key)
      .filter((key) => key.includes("doctor-"));

  /** Miniflare's bucket sends no events, so the proxy does, for these kinds of call. */
  function notifyOf(...kinds: string[]) {
    let key: string;
    site.proxy.intercept = (call) => {
      if (call.kind === "put") key = call.key;
      if (!kinds.includes(call.kind) || !`${call.key}${call.body}`.includes("doctor-")) return;
      const isPut = call.kind === "put";
      void eventually(async () => (await strays()).length > 0 === isPut).then(() =>
        site.send({ object: { key } }),
      );
    };
  }

  it("passes when uploads and deletes notify", async () => {
    notifyOf("put", "delete");
    const run = await doctor(undefined, { flags: eventFlags() });
    expect(run.stdout).toMatch(/^ok +events +an upload and a delete both showed in \/assets\/$/m);
    expect(await strays()).toEqual([]);
  });

  it("fails with no notification rule, and cleans up", async () => {
    const run = await doctor(undefined, { flags: eventFlags("--wait", "1") });
    expect(run.stdout).toMatch(/^FAIL +events +a new file is not listed.*\n.*notification rule/m);
    expect(await strays()).toEqual([]);
  });

  it("fails when deletes do not notify, and leaves no stale listing", async () => {
    notifyOf("put");
    const run = await doctor(undefined, { flags: eventFlags("--wait", "3") });
    expect(run.stdout).toMatch(/^FAIL +events +a deleted file is still listed/m);
    expect((await site.get("/assets/?format=json")).text).not.toContain("doctor-");
  });

  it("cleans up after Ctrl-C, even in the middle of the upload", async () => {
    const args = ["doctor", site.url.origin, ...eventFlags()];
    const running = cli.run(args, { cwd: project(config), env: site.env });
    site.proxy.calls.length = 0;
    site.proxy.intercept = ({ kind }) => void (kind === "put" && running.child.kill("SIGINT"));
    expect((await running).status).toBe(130);
    expect(site.proxy.calls.filter(({ kind }) => kind === "put")).toHaveLength(1);
    expect(await strays()).toEqual([]);
  });

  it("says so when the bucket refuses", async () => {
    site.proxy.intercept = () => "deny";
    const run = await doctor(undefined, { flags: eventFlags() });
    expect(run.stdout).toMatch(/^FAIL +events +the bucket refused[^]*Workers R2 Storage/m);
  });

  it("makes no call to the bucket in a dry run, or with nothing to prove", async () => {
    site.proxy.calls.length = 0;
    const dry = await doctor(undefined, { flags: eventFlags("--dry-run") });
    expect(dry.stdout).toMatch(/would upload "assets\/doctor-[\w-]+\.txt"/);
    const cwd = project({ ...config, releases: true });
    const released = await doctor(undefined, { cwd, flags: eventFlags() });
    expect(released.stdout).toMatch(/^skip +events +releases .* nothing to prove$/m);
    expect(site.proxy.calls).toEqual([]);
  });
});
