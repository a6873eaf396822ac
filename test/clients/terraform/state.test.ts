// What shows only from one apply to the next, or in what OpenTofu prints.
import { expect, it } from "vitest";
import { least, resourcesIn, workspace } from "./tofu.ts";

function installed() {
  const tofu = workspace();
  tofu.installModule();
  return tofu;
}

const apply = (tofu, inputs = {}) => tofu.run("apply -auto-approve", { ...least, ...inputs });

it("adopts the resources at r2-serve's addresses, and lets the bucket go only by state rm", () => {
  const tofu = workspace();
  const adopted = [
    "r2_bucket--bucket",
    "queue--events",
    "queue--dead_letters",
    "r2_bucket_event_notification--listing_cache",
    "queue_consumer--worker",
    "workers_script--worker",
  ];
  tofu.write("main.tf", adopted.map((name) => `resource "terraform_data" "${name}" {}\n`).join(""));
  expect(apply(tofu)).toContain("6 added");
  tofu.installModule();
  const output = apply(tofu);
  expect(output.match(/moved (from|to) /g)).toHaveLength(5);
  expect(output).toContain("Resources: 1 added, 6 changed, 0 destroyed");

  expect(() => apply(tofu, { create_bucket: false })).toThrow(/cannot be destroyed/);
  tofu.run("state rm terraform_data.r2_bucket--bucket[0]");
  expect(apply(tofu, { create_bucket: false })).toContain("0 added, 0 changed, 0 destroyed");
});

it("drops the queues, the rule and the cron trigger for releases, and keeps the bucket", () => {
  const tofu = installed();
  apply(tofu);
  expect(apply(tofu, { releases: true })).toContain("0 added, 1 changed, 5 destroyed");
  expect(Object.keys(resourcesIn(JSON.parse(tofu.run("show -json")).values))).toEqual([
    "cloudflare_r2_bucket.bucket[0]",
    "cloudflare_workers_script.worker",
  ]);
});

it("hides a secret, but not its neighbours", () => {
  const output = apply(installed(), {
    secrets: { PASSWORD: "not-for-plans" },
    kv_namespaces: { USERS: "users-namespace" },
  });
  expect(output).toContain("users-namespace");
  expect(output).not.toContain("not-for-plans");
});

it("names a mistake, even in a sensitive config", () => {
  const tofu = installed();
  tofu.write("override.tf", 'variable "config" { sensitive = true }');
  expect(() => apply(tofu, { config: { auht: [] } })).toThrow("unknown keys: auht.");
  const withRule = (rule: object) =>
    apply(tofu, {
      config: {
        auth: [
          { source: "/a", public: true },
          { source: "/b", ...rule },
        ],
      },
    });
  expect(() => withRule({ custom: false })).toThrow('An auth rule has "custom"');
  expect(withRule({ access: { team: "acme", aud: "a" } })).toContain("Apply complete");
});
