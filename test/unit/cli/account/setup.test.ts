import { afterAll, expect, it, onTestFinished } from "vitest";
import { projectFiles } from "../../../../src/cli/init/project-files.ts";
import { startCloudflareApi, TOKEN } from "../../../support/cloudflare-api.ts";
import { behindTls, certificate, startForwardProxy } from "../../../support/network.ts";
import { installCli } from "../../../support/publishing.ts";
import { scratch, writeFiles } from "../scratch.ts";

const cli = await installCli();
afterAll(cli.remove);

async function project({
  jurisdiction,
  releases,
}: { jurisdiction?: string; releases?: boolean } = {}) {
  const files = projectFiles("site", { releases });
  const wrangler = JSON.parse(files["wrangler.jsonc"]!);
  wrangler.r2_buckets[0].jurisdiction = jurisdiction;
  const cwd = scratch({ ...files, "wrangler.jsonc": JSON.stringify(wrangler) });
  const api = await startCloudflareApi();
  onTestFinished(api.stop);
  const setup = (...flags: string[]) => cli.run(["setup", ...flags], { cwd, env: api.env });
  return { api, cwd, setup };
}

const creations = ["PutObject", "CopyObject", "CompleteMultipartUpload"];
const deletions = ["DeleteObject", "LifecycleDeletion"];

it("makes everything in the bucket's jurisdiction, once, and nothing in a dry run", async () => {
  const { api, setup } = await project({ jurisdiction: "eu" });
  const lines = (verb: string) => ({
    status: 0,
    stderr: "",
    stdout: `${verb} the bucket "site" (eu)
${verb} the queue "site-events" (eu)
${verb} the queue "site-events-dead" (eu)
${verb} the rule that sends the bucket's events to "site-events"\n`,
  });
  expect(await setup("--dry-run")).toEqual(lines("Would create"));
  expect(api.writes).toEqual([]);
  expect(await setup()).toEqual(lines("Created"));
  expect(await setup()).toEqual(lines("Found"));
  expect(api.writes).toHaveLength(4);
  expect(api.state).toMatchObject({
    buckets: ["eu:site"],
    queues: [
      { queue_name: "site-events", jurisdiction: "eu" },
      { queue_name: "site-events-dead", jurisdiction: "eu" },
    ],
    rules: { "site-events": [{ prefix: "", actions: [...creations, ...deletions] }] },
  });
});

it("makes only a bucket for a site of releases", async () => {
  const { api, setup } = await project({ releases: true });
  expect((await setup()).stdout).toBe('Created the bucket "site"\n');
  expect(api.writes).toEqual(["POST /accounts/acc/r2/buckets"]);
});

it("names a missing permission, and then finishes though answers are lost", async () => {
  const { api, setup } = await project();
  api.fault = (call) => (call === "POST /accounts/acc/queues" ? "deny" : undefined);
  const refused = await setup();
  expect(refused).toMatchObject({ status: 1, stderr: expect.stringContaining('"Queues: Edit"') });
  expect(refused.stderr).not.toContain(TOKEN);

  const lost = new Set<string>();
  api.fault = (call) =>
    call.startsWith("P") && !lost.has(call) && lost.add(call) ? "lost" : undefined;
  expect(await setup()).toMatchObject({ status: 0, stderr: "" });
  expect([api.state.queues.length, api.state.rules["site-events"]!.length]).toEqual([2, 1]);
});

it("adds the actions that a rule lacks", async () => {
  const { api, setup } = await project();
  api.state.rules["site-events"] = [{ actions: creations }];
  api.state.buckets.push("site");
  await setup();
  expect(api.state.rules["site-events"]).toMatchObject([{}, { actions: deletions }]);
});

it.each([
  [{ queues: [{ queue_id: "q", queue_name: "site-events" }] }, "outside the bucket's jurisdiction"],
  [
    { buckets: ["eu:site"], rules: { "site-events": [{ prefix: "a/", actions: creations }] } },
    "only a part of the site",
  ],
])("changes nothing if it meets %j", async (state, reason) => {
  const { api, setup } = await project({ jurisdiction: "eu" });
  Object.assign(api.state, state);
  expect(await setup()).toMatchObject({ status: 1, stderr: expect.stringContaining(reason) });
  expect(api.writes).toEqual([]);
});

it("says how to make the token", async () => {
  const { api, cwd } = await project();
  const { stderr } = await cli.run(["setup"], {
    cwd,
    env: { ...api.env, CLOUDFLARE_API_TOKEN: "" },
  });
  expect(stderr).toMatch(
    /api-tokens.*Edit Cloudflare Workers.*Queues: Edit.*CLOUDFLARE_API_TOKEN/s,
  );
});

it("sends the events of the root alone, beside a rule for another folder", async () => {
  const { api, cwd, setup } = await project();
  const other = { prefix: "logs/", actions: creations };
  Object.assign(api.state, { buckets: ["site"], rules: { "site-events": [other] } });
  writeFiles(cwd, { "effect-r2-serve.json": '{ "root": "site" }' });
  expect(await setup()).toMatchObject({ status: 0, stderr: "" });
  expect((await setup()).stdout).not.toContain("Created");
  expect(api.state.rules["site-events"]).toMatchObject([
    other,
    { prefix: "site/", actions: [...creations, ...deletions] },
  ]);
});

it("names what a new account lacks, with what to do", async () => {
  const { api, setup } = await project({ releases: true });
  Object.assign(api, { isR2Off: true, hasSubdomain: false });
  const { status, stderr } = await setup();
  expect([status, stderr]).toEqual([1, expect.stringContaining("R2 is not turned on")]);
  expect(stderr).not.toContain("that the token has");
  api.isR2Off = false;
  expect(await setup()).toMatchObject({
    status: 0,
    stderr: expect.stringMatching(/no workers\.dev subdomain.*\/acc\/workers\/onboarding/),
  });
});

it("reaches the API through a proxy, with the token from .env", async () => {
  const { api, cwd } = await project({ releases: true });
  const proxy = await startForwardProxy();
  const url = await behindTls(api.env.CLOUDFLARE_API_BASE_URL);
  writeFiles(cwd, { ".env": `CLOUDFLARE_API_TOKEN=${TOKEN}`, "ca.pem": certificate.cert });
  const env = { ...proxy.env, CLOUDFLARE_API_BASE_URL: url, NODE_EXTRA_CA_CERTS: "ca.pem" };
  expect(await cli.run(["setup"], { cwd, env })).toMatchObject({ status: 0, stderr: "" });
  expect([api.state.buckets, new Set(proxy.seen)]).toEqual([
    ["site"],
    new Set([new URL(url).host]),
  ]);
});

it("warns before it makes an empty bucket for a project that publishes nothing", async () => {
  const { api, cwd, setup } = await project();
  writeFiles(cwd, projectFiles("site", { bucket: { name: "old", isPublic: false } }));
  expect((await setup("--dry-run")).stderr).toMatch(/"old" does not exist.*check its name/);
  api.state.buckets.push("old");
  expect(await setup()).toEqual({ status: 0, stdout: 'Found the bucket "old"\n', stderr: "" });
  expect(api.writes).toEqual([]);
});
