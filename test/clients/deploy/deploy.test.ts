// `deploy` with the real Wrangler. test/unit/cli/deploy has each rule's cases.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeEach, describe, expect, it } from "vitest";
import { sha256 } from "../../support/site.ts";
import { startAccount } from "./account.ts";

const account = await startAccount();
afterAll(account.stop);
const { api, bucket, keys, run, runInTerminal, visit, write } = account;
const reset = await account.snapshot();
beforeEach(async () => void (await reset()));

const home = { "index.html": "home" };
const users = [{ username: "ann", passwordSha256: sha256("secret") }];
const staff = { auth: [{ source: "/staff{/*path}", users }] };
const withStaff = { ...home, "staff/pay.txt": "pay" };
const routes = [{ pattern: "docs.example.com", custom_domain: true }];
const binding = { type: "r2_bucket", name: "BUCKET", bucket_name: "files" };
const earlierWorker = [binding, { type: "json", name: "R2_SERVE_CONFIG", json: {} }];

const succeeds = async (running) => {
  const { status, output } = await running;
  expect(status, output).toBe(0);
  return output;
};
const fails = async (running) => {
  const { status, output } = await running;
  expect(status, output).toBe(1);
  return output;
};

describe.each([
  ["in a script", (...flags: string[]) => run(["deploy", ...flags])],
  ["in a terminal", (...flags: string[]) => runInTerminal(["deploy", ...flags], "y")],
])("%s", (_, deploy) => {
  it("names every refusal and changes nothing, until each is allowed", async () => {
    write(staff, withStaff, { routes });
    api.addWorker("site");
    api.state.publicAccess.files = { r2Dev: true };
    api.state.domains = { "docs.example.com": "shop", "old.example.com": "site" };
    await bucket.put("backup.sql", "rows");

    const flags = (await fails(deploy())).match(/--allow [\w-]+/g);
    expect(flags.map((flag) => flag.slice(8))).toEqual([
      "other-worker",
      "domain-taken",
      "domain-lost",
      "public-bucket",
      "public-files",
    ]);
    const allowed = flags.flatMap((flag) => flag.split(" "));
    expect(await fails(deploy(...allowed.slice(2)))).toMatch(/other-worker\.\nNothing was changed/);
    expect([api.writes, await keys()]).toEqual([[], ["backup.sql"]]);

    expect(await succeeds(deploy(...allowed))).toContain(
      "The site is at https://docs.example.com/",
    );
    expect(api.state.domains).toEqual({ "docs.example.com": "site" });
    expect(await visit("/", "/staff/pay.txt")).toEqual(["home", 401]);
  });

  it("refuses to replace a DNS record, and explains one that Cloudflare will not replace", async () => {
    write({}, home, { routes });
    api.state.dnsRecords = [{ name: "docs.example.com", type: "CNAME", isLocked: true }];
    expect(await fails(deploy())).toContain("--allow domain-taken");
    expect(api.writes).toEqual([]);
    expect(await fails(deploy("--allow", "domain-taken"))).toMatch(
      /100117[^]*Delete that record[^]*new version of the Worker "site" is live[^]*"deploy" again/,
    );
    expect(await keys()).toEqual([]);
  });
});

it("publishes no file if Wrangler's question is declined, though Wrangler exits with 0", async () => {
  write(staff, withStaff);
  api.addWorker("site", { bindings: earlierWorker, from: "api" });
  expect(await fails(runInTerminal(["deploy"], "n"))).toMatch(
    /declined\.\nThe earlier version of the Worker "site" is still live\.\nNo file was published/,
  );
  expect([api.writes, await keys()]).toEqual([[], []]);
  await succeeds(runInTerminal(["deploy"], "y"));
  expect(await visit("/", "/staff/pay.txt")).toEqual(["home", 401]);
});

it("prints the whole plan in a dry run, with its refusals", async () => {
  write({}, home, { routes, triggers: { crons: ["0 * * * *"] } });
  const plan =
    /create +the Worker "site"\nattach +the domain docs.example.com\nschedule +0 [^]*add +index\.html/;
  expect(await succeeds(run(["deploy", "--dry-run"]))).toMatch(plan);
  await bucket.put("backup.sql", "rows");
  const refused = await fails(run(["deploy", "--dry-run"]));
  expect(refused).toMatch(plan);
  expect(refused).toContain("--allow public-files");
  expect([api.writes, await keys()]).toEqual([[], ["backup.sql"]]);
});

it("knows by its mark what the live Worker serves", async () => {
  await bucket.put("backup.sql", "rows");
  write({ root: "site" }, home);
  const output = join(account.cwd, "ci/output.json");
  expect(await succeeds(run(["deploy"], { WRANGLER_OUTPUT_FILE_PATH: output }))).toContain(
    "The site is at https://site.ours.workers.dev/",
  );
  expect(readFileSync(output, "utf8")).toContain('"type":"deploy"');
  write({}, home);
  expect(await fails(run(["deploy", "--delete"]))).toMatch(/backup\.sql[^]*--allow public-files/);
});

it("changes nothing if the publish would be refused, and keeps the message", async () => {
  const config = { releases: { previewHost: ":channel-docs.example.com" }, immutable: ["/a.js"] };
  write(config, { ...home, "a.js": "1" }, { routes });
  const output = await succeeds(run(["deploy", "--message=-- first"]));
  expect(output).toMatch(/\nThe site is at https:\/\/docs\.example\.com\/\n$/);
  expect(output).not.toContain("Preview:");
  expect(await succeeds(run(["releases", "list"]))).toContain("-- first");

  write({ ...config, ...staff }, { ...home, "a.js": "2" }, { routes });
  const stored = await keys();
  api.writes.length = 0;
  expect(await fails(run(["deploy"]))).toMatch(/Nothing was changed\..*--allow immutable\.\n$/);
  expect([api.writes, await keys()]).toEqual([[], stored]);
});

describe("when a protected folder is renamed, and so is its rule", () => {
  const team = { source: "/team{/*path}", users };
  const renamed = { ...home, "team/pay.txt": "pay" };

  it("refuses on a plain bucket, until the old rule is kept", async () => {
    write(staff, withStaff);
    await succeeds(run(["deploy"]));
    write({ auth: [team] }, renamed);
    expect(await fails(run(["deploy", "--delete"]))).toMatch(
      /until they are deleted:\n {2}\/staff\/pay\.txt\nKeep their rule[^]*--allow exposed/,
    );
    expect(await visit("/staff/pay.txt")).toEqual([401]);
    for (const auth of [[...staff.auth, team], [team]]) {
      write({ auth }, renamed);
      await succeeds(run(["deploy", "--delete"]));
    }
    expect(await visit("/staff/pay.txt", "/team/pay.txt")).toEqual([404, 401]);
  });

  it("keeps the old release's files closed under the new Worker", async () => {
    write({ releases: true, ...staff }, withStaff);
    await succeeds(run(["deploy"]));
    write({ releases: true, auth: [team] }, renamed);
    account.store.intercept = ({ kind }) => (kind === "put" ? "deny" : undefined);
    expect(await fails(run(["deploy"]))).toContain("is live, but its files are not all published");
    expect(await visit("/", "/staff/pay.txt")).toEqual(["home", 403]);
  });
});

it("moves a plain site to releases with no gap, unless the release lacks one of its files", async () => {
  write({}, { ...home, "a.txt": "a" });
  await succeeds(run(["deploy"]));
  write({ releases: true }, home);
  api.writes.length = 0;
  expect(await fails(run(["deploy"]))).toMatch(/\/a\.txt[^]*releases import.*--allow plain-files/);
  expect(api.writes).toEqual([]);

  write({ releases: true }, { "index.html": "new", "a.txt": "a" });
  const output = await succeeds(run(["deploy"]));
  expect(output).toMatch(/Release \S+ is live[^]*Uploaded site/);
  expect(await visit("/", "/a.txt")).toEqual(["new", "a"]);
});

it("keeps the plain files that the folder lacks, if its advice to import is followed", async () => {
  write({}, { ...home, "a.txt": "a" });
  await succeeds(run(["deploy"]));
  write({ releases: true, publish: { preserve: ["/a.txt"] } }, { "index.html": "new" });
  expect(await fails(run(["deploy"]))).toContain('run "releases import" first');
  await succeeds(run(["releases", "import"]));
  await succeeds(run(["deploy"]));
  await succeeds(run(["releases", "import", "--delete-originals", "--force"]));
  expect(await visit("/", "/a.txt")).toEqual(["new", "a"]);
});

it("publishes the folder as Wrangler's build command leaves it", async () => {
  write({}, home, { build: { command: "echo built > public/index.html" } });
  await succeeds(run(["deploy"]));
  expect(await visit("/")).toEqual(["built\n"]);
});

it("names a missing secret, whose command works before the first deploy too", async () => {
  const both = ["ANN", "BOB"].map((name) => ({ username: name, passwordEnv: `${name}_PASSWORD` }));
  write({ auth: [{ source: "/staff{/*path}", users: both }] }, withStaff);
  expect(await account.runWrangler("npx wrangler secret put ANN_PASSWORD", "secret")).toBe(0);
  const [line, ...others] = (await succeeds(run(["deploy"]))).match(/npx wrangler secret .*/g);
  expect([line, others]).toEqual(["npx wrangler secret put BOB_PASSWORD", []]);
  expect(await fails(runInTerminal(["deploy"], "n"))).toMatch(
    /BOB_PASSWORD[^]*Nothing was changed/,
  );
  expect(await account.runWrangler(line, "secret")).toBe(0);
  expect(await succeeds(run(["deploy", "--dry-run"]))).not.toContain("lacks secrets");
});

it("goes on, and says what it could not check, if the token may not look", async () => {
  write(staff, withStaff);
  api.fault = (call) => (call.endsWith("/domains/managed") ? "deny" : undefined);
  expect(await succeeds(run(["deploy"]))).toMatch(/Could not check .*public address.*R2 Storage/);
});

it("fails check, and refuses to deploy, if staging would take production's domain", async () => {
  const staging = { r2_buckets: [{ binding: "BUCKET", bucket_name: "files" }] };
  const vars = { R2_SERVE_CONFIG: { root: "staging" } };
  write({}, home, { routes, env: { staging: { ...staging, vars } } });
  expect(await fails(run(["check"]))).toContain('"routes": [],');
  await succeeds(run(["check", "--allow", "shared-environment"]));
  expect(await fails(run(["deploy", "--env", "staging"]))).toMatch(
    /"routes": \[\],[^]*--allow shared-environment/,
  );
  expect(api.writes).toEqual([]);
});

it("says what a new account lacks", async ({ onTestFinished }) => {
  onTestFinished(() => void Object.assign(api, { isR2Off: false, hasSubdomain: true }));
  write({}, home);
  api.hasSubdomain = false;
  expect(await fails(run(["deploy"]))).toMatch(/has no workers\.dev subdomain.*\nNothing is live/);
  api.isR2Off = true;
  expect(await fails(run(["deploy"]))).toContain("R2 is not turned on");
  expect(await keys()).toEqual([]);
});
