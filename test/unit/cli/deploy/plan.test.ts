// The rules of a deploy, in process. The account is the mock of Cloudflare's API.
import { join } from "node:path";
import * as Effect from "effect/Effect";
import * as Redacted from "effect/Redacted";
import { describe, expect, it, onTestFinished } from "vitest";
import { loadConfig } from "../../../../src/cli/config/config-file.ts";
import { Environment } from "../../../../src/cli/config/environment.ts";
import { readWranglerProject } from "../../../../src/cli/config/wrangler-project.ts";
import { environmentClashes } from "../../../../src/cli/deploy/environments.ts";
import { judge, mayStoreReleaseFirst, planDeploy } from "../../../../src/cli/deploy/plan.ts";
import { describeMissingSecrets } from "../../../../src/cli/deploy/worker-rules.ts";
import { makeMemoryBucket } from "../../../../src/layers/bucket/memory-bucket.ts";
import { StorageError } from "../../../../src/support/errors.ts";
import { startCloudflareApi, TOKEN } from "../../../support/cloudflare-api.ts";
import { named } from "../../../support/site.ts";
import { scratch } from "../scratch.ts";

const section = (config = {}, bucket = {}) => ({
  r2_buckets: [{ binding: "BUCKET", bucket_name: "files", ...bucket }],
  vars: { R2_SERVE_CONFIG: config },
});

const refusalsIn = (findings, overrides = {}) =>
  Effect.match(judge(findings, overrides), {
    onSuccess: () => "",
    onFailure: ({ message }) => message,
  });

async function account() {
  const api = await startCloudflareApi();
  onTestFinished(api.stop);
  api.state.buckets.push("files", "eu:files");

  async function plan({ config = {}, wrangler = {}, objects = [], env = "", ...more } = {}) {
    const top = { name: "site", main: "absent.js", ...section(config, more.bucket), ...wrangler };
    const cwd = scratch({ "wrangler.json": JSON.stringify(top), "public/index.html": "home" });
    const file = join(cwd, "wrangler.json");
    const writes = api.writes.length;
    const result = await Effect.gen(function* () {
      const project = yield* readWranglerProject(file);
      const store = { ...(yield* makeMemoryBucket(named(...objects))), ...more.store };
      const deployment = {
        signedIn: { token: Redacted.make(TOKEN), account: "acc" },
        project,
        config: yield* loadConfig(file),
        workerName: project.workerName,
        bucket: { ...project.buckets.get("BUCKET"), store },
        folder: config.publish?.folder === false ? false : join(cwd, "public"),
      };
      const planned = yield* planDeploy(deployment);
      const { findings } = planned;
      const of = (kind: string) =>
        findings.filter((one) => one.kind === kind).map(({ message }) => message);
      return {
        findings,
        refused: findings.flatMap(({ reason }) => reason ?? []),
        text: yield* refusalsIn(findings),
        steps: of("step").map((line) => line.replace(/ +/, " ")),
        warnings: of("warning"),
        questions: of("question"),
        secrets: describeMissingSecrets(deployment, planned.live),
        isReleaseFirst: mayStoreReleaseFirst(deployment, planned),
      };
    }).pipe(
      Effect.provideService(Environment, { ...api.env, CLOUDFLARE_ENV: env }),
      Effect.runPromise,
    );
    expect(api.writes).toHaveLength(writes);
    return result;
  }
  return { api, plan };
}

const binding = { type: "r2_bucket", name: "BUCKET", bucket_name: "files" };
const secret = (name: string) => ({ type: "secret_text", name });
const marked = (mark = {}, ...more: object[]) => ({
  bindings: [
    binding,
    {
      type: "plain_text",
      name: "EFFECT_R2_SERVE",
      text: JSON.stringify({ id: "1", bucket: "files", root: "", releases: false, ...mark }),
    },
    ...more,
  ],
});
const users = [{ username: "ann", passwordEnv: "ANN_PASSWORD" }];
const staff = { auth: [{ source: "/staff{/*path}", users }] };
const domain = (pattern: string) => ({ pattern, custom_domain: true });
const previews = { pattern: "*-docs.example.com/*", zone_name: "example.com" };

it("lists each change to the account", async () => {
  const { api, plan } = await account();
  api.state.queues.push({ queue_name: "events", queue_id: "q" });
  const wrangler = {
    routes: [domain("docs.example.com"), previews],
    workers_dev: true,
    triggers: { crons: ["0 * * * *"] },
    queues: { consumers: [{ queue: "events" }] },
  };
  expect(await plan({ wrangler })).toMatchObject({
    text: "",
    steps: [
      'create the Worker "site"',
      "attach the domain docs.example.com",
      "attach the route *-docs.example.com/*",
      "serve on workers.dev",
      "schedule 0 * * * *",
      'consume the queue "events"',
    ],
    warnings: [expect.stringMatching(/lacks the rule that sends the bucket's events.* setup"/)],
  });
});

it.each([
  [{ bucket: { bucket_name: "flies" } }, 'lacks the bucket "flies"'],
  [{ wrangler: { queues: { consumers: [{ queue: "events" }] } } }, 'lacks the queue "events"'],
])("stops before setup has been run: %j", async (project, message) => {
  await expect((await account()).plan(project)).rejects.toThrow(
    `${message}. Run "effect-r2-serve setup"`,
  );
});

describe("a Worker of that name", () => {
  it.each([
    ["has no bindings", {}],
    ["has only a secret", { bindings: [secret("KEY")] }],
    ["has another bucket", { bindings: [{ ...binding, bucket_name: "theirs" }] }],
    ["has a bucket of that name in the EU", { bindings: [{ ...binding, jurisdiction: "eu" }] }],
    ["only begins as Wrangler's placeholder", { code: "export default { fetch() {} }\nmore()" }],
  ])("is refused if it %s", async (_, worker) => {
    const { api, plan } = await account();
    api.addWorker("site", worker);
    const { text, findings } = await plan();
    expect(text).toMatch(/another Worker named "site"[^]*--allow other-worker/);
    for (const overrides of [{ allow: ["other-worker"] }, { force: true }]) {
      expect(Effect.runSync(refusalsIn(findings, overrides))).toBe("");
    }
  });

  it.each([
    ["has the mark, and serves the bucket", marked()],
    ["has no mark, and serves the bucket", { bindings: [binding] }],
    ["only holds a secret", { bindings: [secret("KEY")], code: "export default { fetch() {} }" }],
  ])("is replaced if it %s", async (_, worker) => {
    const { api, plan } = await account();
    api.addWorker("site", worker);
    expect(await plan()).toMatchObject({ text: "", warnings: [], questions: [] });
  });

  it("is asked about if it has the mark, and serves another bucket", async () => {
    const { api, plan } = await account();
    const [, mark] = marked({ bucket: "blog" }).bindings;
    api.addWorker("site", { bindings: [{ ...binding, bucket_name: "blog" }, mark] });
    expect(await plan()).toMatchObject({
      text: "",
      questions: [expect.stringMatching(/serves the bucket "blog".*"files".*another "name"/)],
    });
  });

  it("is refused if only a part of its traffic goes to ours", async () => {
    const { api, plan } = await account();
    api.addWorker("site");
    api.addWorker("site", marked());
    api.state.workers.site.live = api.state.workers.site.versions.map(({ id }) => id).reverse();
    expect((await plan()).refused).toEqual(["other-worker"]);
  });
});

describe("the bucket's files", () => {
  const objects = ["index.html", "site/a.txt", "backup/db.sql"];
  const withVariable = (json: object) => ({
    bindings: [binding, { type: "json", name: "R2_SERVE_CONFIG", json }],
  });

  it.each([
    ["there is no Worker", undefined],
    ["the Worker of that name is another's", {}],
    ["the Worker serves only a folder", marked({ root: "site/" })],
    ["a Worker with no mark serves only a folder", withVariable({ root: "site" })],
    ["the Worker serves releases", marked({ releases: true })],
    ["the Worker serves another of its buckets", marked({ bucket: "other" })],
  ])("may not become public when %s", async (_, worker) => {
    const { api, plan } = await account();
    if (worker) api.addWorker("site", worker);
    const { text } = await plan({ objects });
    expect(text).toMatch(/\n {2}backup\/db\.sql\n[^]*make them public[^]*--allow public-files/);
    expect(text).not.toContain("index.html");
  });

  it.each([
    ["the Worker serves them already", {}, marked()],
    ["a Worker with no mark says so", {}, withVariable({})],
    ["the root becomes narrower", { root: "site" }, marked()],
    ["the new root is empty", { root: "new" }, marked({ root: "site/" })],
    ["a rule closes them all", { auth: [{ source: "/{*path}", users }] }],
    ["rules close each", { denied: ["/site/*a"], auth: [{ source: "/backup/*a", users }] }],
    ["the site has releases", { releases: true }],
  ])("are no concern when %s", async (_, config, worker?) => {
    const { api, plan } = await account();
    if (worker) api.addWorker("site", worker);
    expect(await plan({ config, objects })).toMatchObject({ text: "", questions: [] });
  });

  it("are no concern when the folder has them all, or the server hides them", async () => {
    const own = ["index.html", "index.html.gz", "empty/", ".env", ".__autoindex__/indexes/x"];
    expect((await (await account()).plan({ objects: own })).text).toBe("");
  });

  it("count as public below a public rule, and on a host that a rule is not for", async () => {
    const { plan } = await account();
    const all = { source: "/{*path}", users };
    const open = { auth: [{ source: "/site/*path", public: true }, all] };
    expect((await plan({ config: open, objects })).text).toMatch(/them:\n {2}site\/a\.txt\nThis/);
    const config = { auth: [{ ...all, host: "a.example.com" }] };
    const on = (...hosts: string[]) => ({
      config,
      objects,
      wrangler: { routes: hosts.map(domain) },
    });
    expect((await plan(on("a.example.com"))).refused).toEqual([]);
    expect((await plan(on("a.example.com", "b.example.com"))).refused).toEqual(["public-files"]);
  });

  it("are found beyond the first page, in a project that publishes none", async () => {
    const many = Array.from({ length: 1200 }, (_, index) => `staff/${index}`);
    const config = { ...staff, publish: { folder: false } };
    const { text } = await (await account()).plan({ config, objects: [...many, "z\nforged"] });
    expect(text).toContain("\n  z\\x0aforged\n");
  });

  it("are refused when there are too many to look at", async () => {
    const page = { objects: Array(100_000).fill({ key: "folder/" }), cursor: "more" };
    const store = { list: () => Effect.succeed(page) };
    expect((await (await account()).plan({ store })).text).toMatch(/over 500,000.*public/);
  });

  it("are asked about when the Worker of an earlier deploy does not say what it serves", async () => {
    const { api, plan } = await account();
    api.addWorker("site", { bindings: [binding] });
    expect(await plan({ objects })).toMatchObject({
      text: "",
      questions: [expect.stringContaining("backup/db.sql")],
    });
  });
});

it.each([
  [{ r2Dev: true }, staff, "pub-1.r2.dev"],
  [{ domains: [{ domain: "cdn.example.com", enabled: true }] }, staff, "cdn.example.com"],
  [{ domains: [{ domain: "cdn.example.com", enabled: false }] }, staff, undefined],
  [{ r2Dev: true }, {}, undefined],
])("judges a bucket with the public access %j under %j", async (access, config, address) => {
  const { api, plan } = await account();
  api.state.publicAccess["eu:files"] = access;
  const { text } = await plan({ config, bucket: { jurisdiction: "eu" } });
  expect(text).toMatch(address ? new RegExp(`${address}[^]*--allow public-bucket`) : /^$/);
});

describe("addresses", () => {
  const wrangler = { routes: [domain("Docs.example.com"), previews] };
  const record = (type: string) => ({ dnsRecords: [{ name: "docs.example.com", type }] });

  it.each([
    [{ domains: { "docs.example.com": "shop" } }, /from the Worker "shop"[^]*--allow domain-taken/],
    [record("CNAME"), /replace the DNS record of docs\.example\.com[^]*--allow domain-taken/],
    [record("MX"), /^$/],
    [{ ...record("AAAA"), domains: { "docs.example.com": "site" } }, /^$/],
    [
      { domains: { "www.example.com": "site", "shop.example.com": "shop" } },
      /:\n {2}\{"pattern":"www\.example\.com","custom_domain":true\}\n.*--allow domain-lost/,
    ],
    [{ routes: { "example.com/docs/*": "site" } }, /"example\.com\/docs\/\*"\}\n.*domain-lost/],
    [{ routes: { [previews.pattern]: "shop" } }, /^The Worker "shop" has the route [^\n]*$/],
    [{ routes: { [previews.pattern]: "site" } }, /^$/],
  ])("are judged in an account with %j", async (state, text) => {
    const { api, plan } = await account();
    api.addWorker("site", marked());
    Object.assign(api.state, state);
    expect(await plan({ wrangler })).toMatchObject({
      text: expect.stringMatching(text),
      warnings: [],
    });
  });

  it("of the dashboard stay, while the config has none of their kind", async () => {
    const { api, plan } = await account();
    api.addWorker("site", marked());
    Object.assign(api.state, { domains: { "example.com": "site" }, routes: { "a/*": "site" } });
    expect((await plan()).text).toBe("");
  });

  it("have their DNS records found without the permission for DNS, where Cloudflare tells", async () => {
    const { api, plan } = await account();
    Object.assign(api.state, record("A"));
    api.fault = (call) => (call.endsWith("dns_records") ? "deny" : undefined);
    expect(await plan({ wrangler })).toMatchObject({ refused: ["domain-taken"], warnings: [] });
  });

  it("are not checked in a zone that the token does not see", async () => {
    const { warnings } = await (await account()).plan({ wrangler: { route: "other.org/*" } });
    expect(warnings).toEqual([
      expect.stringMatching(/other\.org.*no zone.*"Workers Routes: Edit"/),
    ]);
  });
});

describe("a look-up", () => {
  const project = { config: staff, wrangler: { routes: [domain("docs.example.com"), previews] } };

  it.each([
    [/deployments$/, /whose Worker "site" is.*"Workers Scripts: Edit"/],
    [/buckets\/files$/, /whether the bucket "files" exists.*"Workers R2 Storage: Edit"/],
    [/domains\/managed$/, /public address.*"Workers R2 Storage: Edit"/],
    [/workers\/domains$/, /another Worker has docs\.example\.com.*"Workers Scripts: Edit"/],
    [/dns_records$|changeset$/, /docs\.example\.com has a DNS record.*"DNS: Read"/],
    [/zones\/.*\/routes$/, /another Worker has the route.*"Workers Routes: Edit"/],
    [/production\/routes$/, /would lose a route.*"Workers Routes: Edit"/],
  ])("that the token may not make, %s, is named with its permission", async (calls, warning) => {
    const { api, plan } = await account();
    api.addWorker("site", marked({}, secret("ANN_PASSWORD")));
    api.fault = (call) => (calls.test(call) ? "deny" : undefined);
    const { text, warnings, secrets } = await plan(project);
    expect([text, secrets]).toEqual(["", undefined]);
    expect(warnings[0]).toMatch(new RegExp(`^Could not check .*${warning.source}`));
  });

  it("of the bucket's files is named too", async () => {
    const cause = new Error("HTTP 403: AccessDenied");
    const list = () => new StorageError({ kind: "permanent", operation: "list", key: "", cause });
    const { warnings } = await (
      await account()
    ).plan({ store: { list: () => Effect.fail(list()) } });
    expect(warnings).toEqual([expect.stringMatching(/files become public.*R2 Storage: Edit/)]);
  });

  it("that fails for another reason stops the deploy", async () => {
    const { api, plan } = await account();
    api.fault = (call) => (call.endsWith("/managed") ? "fail" : undefined);
    await expect(plan(project)).rejects.toThrow("Cannot check whether the bucket has a public");
    api.isR2Off = true;
    await expect(plan()).rejects.toThrow("R2 is not turned on");
  });
});

describe("a secret", () => {
  it("that is misspelt is named, with its command, and a live site is asked", async () => {
    const { api, plan } = await account();
    api.addWorker("site-qa", marked({}, secret("ANN_PASSWROD")));
    const wrangler = { r2_buckets: [], env: { qa: section(staff) } };
    const { secrets, questions } = await plan({ wrangler, env: "qa" });
    expect(secrets).toMatch(/npx wrangler secret put ANN_PASSWORD .*--env qa\n.*has ANN_PASSWROD/);
    expect(questions).toEqual([secrets]);
  });

  it("is named with no question before the first deploy, and may be a variable", async () => {
    const { plan } = await account();
    const first = await plan({ config: staff });
    expect([first.secrets, first.questions]).toEqual([expect.stringContaining("ANN_PASSWORD"), []]);
    const vars = { R2_SERVE_CONFIG: staff, ANN_PASSWORD: "x" };
    expect((await plan({ wrangler: { vars } })).secrets).toBeUndefined();
  });
});

it.each([
  ["no Worker", undefined, true],
  ["our Worker for plain files", marked(), true],
  ["our Worker for releases", marked({ releases: true }), false],
  ["a Worker that may be from before releases", { bindings: [binding] }, false],
])("with %s, may store the first release before the Worker: %s", async (_, worker, isFirst) => {
  const { api, plan } = await account();
  if (worker) api.addWorker("site", worker);
  expect((await plan({ config: { releases: true } })).isReleaseFirst).toBe(isFirst);
});

describe("environments", () => {
  const routes = [domain("example.com")];
  const own = section({}, { bucket_name: "trial" });
  function clashes(top: object, env: object, name = "wrangler.json", text?: string) {
    const content = text ?? JSON.stringify({ name: "site", main: "absent.js", ...top, env });
    return readWranglerProject(join(scratch({ [name]: content }), name)).pipe(
      Effect.flatMap((project) => environmentClashes(project, "all")),
      Effect.map((found) => found.map(({ message, advice }) => `${message} ${advice}`)),
      Effect.provideService(Environment, {}),
      Effect.runPromise,
    );
  }

  it.each([
    [{ routes }, own],
    [{ route: "example.com/*" }, own],
  ])("may not inherit %j, and the lines that are named end that", async (inherited, staging) => {
    const top = { ...section(), ...inherited };
    const [message] = await clashes(top, { staging });
    expect(message).toMatch(/"staging" would take example\.com.* from the top-level/);
    const lines = JSON.parse(`{${message.replace(/.*\n/, "").replace(/,$/, "")}}`);
    expect(await clashes(top, { staging: { ...staging, ...lines } })).toEqual([]);
  });

  it("get the lines in TOML for a config in TOML", async () => {
    const toml = 'name = "site"\nroutes = ["example.com/*"]\n[env.staging]\n';
    expect(await clashes({}, {}, "wrangler.toml", toml)).toEqual([
      expect.stringMatching(/\n {2}routes = \[\]\n {2}workers_dev = true$/),
    ]);
  });

  it.each([
    [{}, {}, 1],
    [{ releases: true }, { releases: { channel: "production" } }, 1],
    [{ releases: true }, { releases: { channel: "staging" } }, 0],
    [{ root: "a" }, { root: "b" }, 0],
    [{}, { publish: { folder: false } }, 0],
  ])("with one bucket, and the configs %j and %j, clash %i times", async (top, staging, count) => {
    const found = await clashes(section(top), { staging: section(staging) });
    expect(found).toEqual(Array(count).fill(expect.stringContaining('name": "files-staging"')));
  });

  it("take the top level and production for one site", async () => {
    const top = { ...section(), routes };
    expect(await clashes(top, { production: section() })).toEqual([]);
    expect(await clashes({}, { production: top, staging: section() })).toHaveLength(1);
  });

  it("stop the deploy of staging, and not that of production", async () => {
    const { plan } = await account();
    const wrangler = { routes, env: { staging: section() } };
    expect((await plan({ wrangler })).refused).toEqual([]);
    expect((await plan({ wrangler, env: "staging" })).refused).toEqual([
      "shared-environment",
      "shared-environment",
    ]);
  });
});

it("refuses a Worker that would lack the namespace of its users", async () => {
  const { plan } = await account();
  const config = { auth: [{ source: "/staff", usersKv: "USERS" }] };
  expect((await plan({ config })).text).toContain('Run "effect-r2-serve setup"');
  const wrangler = { kv_namespaces: [{ binding: "USERS", id: "kv" }] };
  expect((await plan({ config, wrangler })).text).toBe("");
});

it("refuses a Worker that lacks a binding, which would answer every request with a 500", async () => {
  const { plan } = await account();
  const users = [{ username: "ann", passwordEnv: "ANN" }];
  const config = {
    listings: { kv: "PAGES" },
    auth: [{ source: "/a", users, rateLimit: "GUESSES" }],
  };
  const { refused, text } = await plan({ config });
  expect(refused).toEqual(["missing-binding", "missing-binding"]);
  expect(text).toMatch(/no KV namespace as "PAGES"[^]*no rate limiter as "GUESSES"/);
  const wrangler = {
    kv_namespaces: [{ binding: "PAGES", id: "1" }],
    ratelimits: [{ name: "GUESSES", namespace_id: "1", simple: { limit: 10, period: 60 } }],
  };
  expect((await plan({ config, wrangler })).refused).toEqual([]);
});
