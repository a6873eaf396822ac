import { readFile } from "node:fs/promises";
import { resolve } from "node:path";
import { parse } from "jsonc-parser";
import { describe, expect, it, onTestFinished } from "vitest";
import { hashPassword } from "../../../src/index.ts";
import { basic, eventFor } from "../../support/site.ts";
import { eventually, startWorker } from "../../support/workerd.ts";
import { argumentProblems } from "./provider-arguments.ts";
import { moduleDirectory, plan, planCaller } from "./tofu.ts";

const WORKER = "cloudflare_workers_script.worker";
const BUCKET = "cloudflare_r2_bucket.bucket[0]";
const CRON = "cloudflare_workers_cron_trigger.reconcile[0]";
const NOTIFICATION = "cloudflare_r2_bucket_event_notification.listing_cache[0]";

const readFromRoot = (path) => readFile(resolve(moduleDirectory, "..", path), "utf8");
const resourcesFor = (inputs = {}) => plan(inputs).resources;
const bindingsFor = (inputs) => resourcesFor(inputs)[WORKER].bindings;

const manyRedirects = (count: number) =>
  Array.from({ length: count }, (_, n) => ({ source: `/größe-${n}`, destination: `/日本/${n}` }));

/** Starts the module's bundle with the date and the bindings that it declares. */
async function deploy({ resources, script }, objects = {}) {
  const { bindings, compatibility_date } = resources[WORKER];
  const ofType = (type, read) =>
    Object.fromEntries(bindings.filter((b) => b.type === type).map((b) => [b.name, read(b)]));
  const worker = await startWorker({
    script,
    objects,
    miniflare: {
      compatibilityDate: compatibility_date,
      r2Buckets: ofType("r2_bucket", (b) => b.bucket_name),
      kvNamespaces: ofType("kv_namespace", (b) => b.namespace_id),
      ratelimits: ofType("ratelimit", ({ namespace_id, simple }) => ({ namespace_id, simple })),
      bindings: {
        ...ofType("json", (b) => JSON.parse(b.json)),
        ...ofType("plain_text", (b) => b.text),
        ...ofType("secret_text", (b) => b.text),
      },
    },
  });
  onTestFinished(worker.stop);
  return worker;
}

describe("the module's resources", () => {
  it("gives the provider only arguments that it knows, and all that it needs", () => {
    const resources = resourcesFor({
      hostname: "files.example.com",
      zone_id: "zone",
      workers_dev: true,
      jurisdiction: "eu",
      stats: true,
      secrets: { PASSWORD: "x" },
      kv_namespaces: { USERS: "id" },
      rate_limiters: { GUESSES: { namespace_id: "1", limit: 5, period: 10 } },
    });
    expect(Object.keys(resources)).toHaveLength(10);
    for (const [address, given] of Object.entries(resources)) {
      // A queue's ID is the provider's answer, which the stand-in holds beside the arguments.
      if (address.startsWith("cloudflare_queue.")) delete given.queue_id;
      delete given.id;
      expect(argumentProblems(address.split(".")[0], given), address).toEqual([]);
    }
    expect(
      argumentProblems("cloudflare_workers_cron_trigger", { schedules: [{ body: "" }] }),
    ).toEqual([
      "account_id is missing",
      "script_name is missing",
      "schedules.cron is missing",
      "schedules.body is unknown",
    ]);
  });

  it("creates the database for stats in the bucket's jurisdiction, and binds it", () => {
    const DATABASE = "cloudflare_d1_database.stats[0]";
    const { resources, outputs } = plan({ stats: true, jurisdiction: "eu" });
    expect(resources[DATABASE]).toMatchObject({ name: "files-stats", jurisdiction: "eu" });
    expect(outputs.stats_database).toBe("files-stats");
    expect(resources[WORKER].bindings.slice(1)).toEqual([
      { name: "R2_SERVE_CONFIG", type: "json", json: '{"stats":true}' },
      { name: "STATS", type: "d1", id: "database-id" },
    ]);
    const config = '{ "stats": { "binding": "COUNTS" } }';
    expect(bindingsFor({ stats: true, config }).at(-1).name).toBe("COUNTS");
    expect(() => plan({ config })).toThrow("Set stats = true");
    expect(() => plan({ stats: true, config: "{}" })).toThrow("needs a config that has stats on");
  });

  it("wires bucket, queues, Worker and cron together from two variables", () => {
    expect(resourcesFor()).toMatchObject({
      [BUCKET]: { name: "files" },
      [WORKER]: {
        script_name: "files",
        main_module: "worker.js",
        observability: {
          enabled: true,
          head_sampling_rate: 1,
          logs: { enabled: true, head_sampling_rate: 1, invocation_logs: false },
        },
      },
      [CRON]: { script_name: "files", schedules: [{ cron: "*/15 * * * *" }] },
      [NOTIFICATION]: { bucket_name: "files", queue_id: "id:files-events" },
      "cloudflare_queue_consumer.worker[0]": {
        script_name: "files",
        queue_id: "id:files-events",
        dead_letter_queue: "files-events-dead",
      },
    });
    expect(
      resourcesFor()
        [NOTIFICATION].rules.flatMap(({ actions }) => actions)
        .sort(),
    ).toEqual([
      "CompleteMultipartUpload",
      "CopyObject",
      "DeleteObject",
      "LifecycleDeletion",
      "PutObject",
    ]);
  });

  it.each([
    [{}, ""],
    [{ root: "/" }, ""],
    [{ root: null }, ""],
    [{ root: "/site" }, "site/"],
    ['{ // "root": "old"\n "types": { "root": "a/b" } }', ""],
    ['\uFEFF{ /* "\n */ "$schema": "https://a/\\"/*,}",\r\n "root": "a/b/", // Ours\r\n}', "a/b/"],
  ])("asks for the events below the root of %j", (config, prefix) => {
    expect(resourcesFor({ config })[NOTIFICATION].rules).toMatchObject([{ prefix }]);
  });

  it("leaves out the provider's broken release", async () => {
    expect(await readFromRoot("terraform/versions.tf")).toMatch(/version = ".*!= 5\.20\.0/);
  });

  it("makes only a bucket and a Worker for releases, and turns them on", () => {
    const { resources, outputs } = plan({ releases: true });
    expect(Object.keys(resources)).toEqual([BUCKET, WORKER]);
    expect(outputs.queue_name).toBe(null);
    const configOf = (config) => bindingsFor({ releases: true, config })[1];
    expect(configOf({ root: "a" }).json).toBe('{"releases":true,"root":"a"}');
    expect(configOf({ releases: { keep: 3 } }).json).toBe('{"releases":{"keep":3}}');
    expect(configOf('// Ours\n{ "releases" : true }').type).toBe("plain_text");
    for (const config of ["{}", '{ /* "releases": true */ }', { releases: false }])
      expect(() => configOf(config)).toThrow("releases on");
  });

  it("keeps r2-serve's variables, outputs, addresses and names", () => {
    const { resources, outputs } = plan({
      zone_id: "zone",
      hostname: "files.example.com",
      worker_name: "w",
      queue_name: "q",
      config: {},
      compatibility_date: "2026-05-03",
    });
    expect(resources).toMatchObject({
      [BUCKET]: { name: "files", jurisdiction: "default" },
      [WORKER]: { script_name: "w" },
      [NOTIFICATION]: { bucket_name: "files", jurisdiction: "default", queue_id: "id:q" },
      "cloudflare_queue.events[0]": { queue_name: "q" },
      "cloudflare_queue_consumer.worker[0]": { type: "worker", queue_id: "id:q" },
      "cloudflare_workers_custom_domain.worker[0]": {
        hostname: "files.example.com",
        service: "w",
        zone_id: "zone",
      },
    });
    expect(outputs).toMatchObject({
      bucket_name: "files",
      queue_name: "q",
      worker_name: "w",
      hostname: "files.example.com",
    });
  });

  it("serves an existing bucket", () => {
    const resources = resourcesFor({ create_bucket: false });
    expect(resources[BUCKET]).toBeUndefined();
    expect(resources[WORKER].bindings[0]).toMatchObject({ name: "BUCKET", bucket_name: "files" });
  });

  it.each(["eu", "us"])('names %s in three places, and never "default" in a binding', (place) => {
    const made = resourcesFor({ jurisdiction: place });
    for (const given of [made[BUCKET], made[NOTIFICATION], made[WORKER].bindings[0]]) {
      expect(given.jurisdiction).toBe(place);
    }
    expect(bindingsFor({})[0].jurisdiction).toBeNull();
  });

  it("clears the schedule for an empty list, and leaves the trigger out for null", () => {
    expect(resourcesFor({ cron_schedules: [] })[CRON].schedules).toEqual([]);
    expect(resourcesFor({ cron_schedules: null })[CRON]).toBeUndefined();
  });

  it.each([
    [{ config: { auht: [] } }, "unknown keys: auht."],
    [{ jurisdiction: "EU" }, "jurisdiction must be"],
    [{ rate_limiters: { A: { namespace_id: "1", limit: 1, period: 30 } } }, "10 or 60"],
    [{ secrets: { BUCKET: "x" } }, "Two bindings have one name"],
    [{ config: { redirects: manyRedirects(10_000) } }, "at most 128 variables"],
  ])("refuses bad input while planning (%#)", (inputs, message) => {
    expect(() => resourcesFor(inputs)).toThrow(message);
  });
});

describe("the config variable", () => {
  it("is passed whole", () => {
    const config = { listings: { pagesize: 3 }, spa: null };
    expect(JSON.parse(bindingsFor({ config })[1].json)).toEqual(config);
  });

  it.each([4998, 4999, 5001, 7500, 7501, 40_000])("fits its variables at %i bytes", (bytes) => {
    const config = `{} //${"é".repeat(2000)}${"x".repeat(bytes - 4005)}`;
    const [, ...variables] = bindingsFor({ config });
    for (const { text } of variables) expect(Buffer.byteLength(text)).toBeLessThanOrEqual(5000);
    const joined = variables.map(({ text }) => text).join("");
    const isWhole = variables[0].name === "R2_SERVE_CONFIG";
    expect(isWhole).toBe(bytes <= 4998);
    expect(isWhole ? joined : Buffer.from(joined, "base64").toString()).toBe(config);
  });
});

describe("the bundle, with the module's bindings", () => {
  it("runs the example: files, a redirect, a password, events and the cron run", async () => {
    const code = await readFromRoot("examples/terraform/main.tf");
    expect(code).toContain('source = "../../terraform"');
    const planned = planCaller(code, {
      account_id: "a",
      zone_id: "z",
      hostname: "example.com",
      staff_password: "sö",
    });
    const worker = await deploy(planned, { "releases/v2/app.txt": "app", "staff/pay.txt": "pay" });

    expect(await worker.get("/releases/v2/app.txt")).toMatchObject({ status: 200, text: "app" });
    expect((await worker.get("/latest/app.txt")).headers.location).toBe("/releases/v2/app.txt");
    expect(await worker.get("/staff/pay.txt")).toMatchObject({ text: "401 Unauthorized\n" });
    expect(await worker.get("/staff/pay.txt", basic("staff", "sö"))).toMatchObject({ text: "pay" });

    const names = async () =>
      JSON.parse((await worker.get("/?format=json")).text).entries.map(({ name }) => name);
    const cached = ".__autoindex__/indexes/root.json";
    expect(await names()).toEqual(["releases"]);
    await eventually(async () => (await worker.bucket.head(cached))?.customMetadata?.listing);
    await worker.bucket.put("new.txt", "new");
    await worker.send(eventFor("new.txt"));
    await eventually(async () => !(await worker.bucket.head(cached)));
    expect(await names()).toEqual(["releases", "new.txt"]);

    await (await fetch(new URL("/cdn-cgi/local/scheduled", worker.frontDoor))).text();
    await eventually(() => worker.logs.some((line) => line.includes("Reconciled")));
  });

  it("runs a config far over 5 KB, with users in KV", async () => {
    const config = {
      redirects: manyRedirects(900),
      auth: [{ source: "/in{/*p}", usersKv: "USERS" }],
    };
    const planned = plan({ config, kv_namespaces: { USERS: "users" } });
    // More than ten, so that the parts' order is not that of their names.
    expect(
      planned.resources[WORKER].bindings.filter(({ type }) => type === "plain_text").length,
    ).toBeGreaterThan(10);
    const worker = await deploy(planned, { "in/a.txt": "a" });
    await (await worker.miniflare.getKVNamespace("USERS")).put("k", await hashPassword("pw"));

    for (const n of [0, 899]) {
      const { headers } = await worker.get(encodeURI(`/größe-${n}`));
      expect(headers.location).toBe(encodeURI(`/日本/${n}`));
    }
    expect(await worker.get("/in/a.txt", basic("k", "pw"))).toMatchObject({
      status: 200,
      text: "a",
    });
  });

  it("serves nothing, and names the key, if one is mistyped further down", async () => {
    const config = '// From a file.\n{ "listings": { "pagesize": 3 }, }';
    const worker = await deploy(plan({ config }), { "a.txt": "content" });
    const { status, text } = await worker.get("/a.txt");
    expect(status).toBe(500);
    expect(text).not.toContain("content");
    await eventually(() => worker.logs.some((line) => line.includes("listings.pagesize")));
  });
});

describe("docs/guides/terraform.md", async () => {
  const page = await readFromRoot("docs/guides/terraform.md");

  it("lists every variable and output", () => {
    const { variableNames, outputs } = plan({ hostname: "files.example.com" });
    for (const name of [...variableNames, ...Object.keys(outputs)]) {
      expect(page).toContain(`\`${name}\``);
    }
  });

  it("imports each queue under the name and address that the module gives it", () => {
    const queues = Object.entries(resourcesFor()).filter(([at]) =>
      at.startsWith("cloudflare_queue."),
    );
    expect(queues).toHaveLength(2);
    for (const [address, { queue_name }] of queues) {
      expect(page).toContain(`queues create ${queue_name} --jurisdiction eu`);
      expect(page).toContain(
        `import 'module.files.${address}' '<account ID>/<ID of ${queue_name}>'`,
      );
    }
  });

  it("has a first block that the module accepts", async () => {
    const [, code] = /```hcl\n([^]*?)```/.exec(page)!;
    expect(code).toMatch(/source = .*\/\/terraform\?ref=/);
    expect(planCaller(code).resources).toMatchObject({
      [BUCKET]: { name: "files" },
      "cloudflare_workers_custom_domain.worker[0]": { hostname: "files.example.com" },
    });
  });
});

it("declares what wrangler.jsonc does", async () => {
  const config = parse(await readFromRoot("wrangler.jsonc"));
  const [{ bucket_name }] = config.r2_buckets;
  const [consumer] = config.queues.consumers;
  const { resources, outputs, script } = plan({ bucket_name });
  expect(script).toBe(await readFromRoot(config.main));
  expect(outputs).toMatchObject({
    worker_name: config.name,
    queue_name: consumer.queue,
    dead_letter_queue_name: consumer.dead_letter_queue,
  });
  expect(resources).toMatchObject({
    "cloudflare_workers_script.worker": {
      compatibility_date: config.compatibility_date,
      // The provider has no setting that redacts query strings.
      observability: { enabled: config.observability.enabled, logs: config.observability.logs },
    },
    "cloudflare_queue_consumer.worker[0]": {
      settings: {
        batch_size: consumer.max_batch_size,
        max_wait_time_ms: consumer.max_batch_timeout * 1000,
        max_retries: consumer.max_retries,
      },
    },
    "cloudflare_workers_cron_trigger.reconcile[0]": {
      schedules: config.triggers.crons.map((cron) => ({ cron })),
    },
  });
});
