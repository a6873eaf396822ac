// What only Terraform itself can tell: moves, guards and sensitive marks. Each Cloudflare resource
// becomes a built-in terraform_data, so no provider, account or network is needed.
import { spawnSync } from "node:child_process";
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { describe, expect, it, onTestFinished } from "vitest";
import { moduleDirectory, plan } from "./terraform-plan.ts";

const env = { PATH: process.env.PATH, CHECKPOINT_DISABLE: "1" };
const hasTerraform = spawnSync("terraform", ["version"], { env }).status === 0;

const withStandIns = (code: string) =>
  code
    .replace(/^resource "cloudflare_(\w+)" "(\w+)" \{\n([^]*?)^\}/gm, (_, type, name, body) => {
      const meta = /^ {2}count = .*\n|^ {2}lifecycle \{[^]*?^ {2}\}\n/gm;
      const computed = type === "queue" ? 'queue_id = "id"\n' : "";
      return `resource "terraform_data" "${type}_${name}" {
        ${body.match(meta)?.join("") ?? ""}input = {\n${body.replace(meta, "")}${computed}}\n}`;
    })
    .replace(
      /cloudflare_(\w+)\.(\w+(?:\[0\])?)(\.\w+)?/g,
      (_, type, name, attribute) =>
        `terraform_data.${type}_${name}${attribute ? `.input${attribute}` : ""}`,
    );

function workspace() {
  const cwd = mkdtempSync(join(tmpdir(), "terraform-"));
  onTestFinished(() => rmSync(cwd, { recursive: true }));
  const write = (name: string, text: string) => writeFileSync(join(cwd, name), text);
  return {
    write,
    installModule() {
      cpSync(moduleDirectory, cwd, {
        recursive: true,
        filter: (path) => !path.endsWith("versions.tf"),
      });
      for (const name of ["main.tf", "outputs.tf"]) {
        write(name, withStandIns(readFileSync(join(cwd, name), "utf8")));
      }
    },
    run(command: string, inputs = {}) {
      write(
        "terraform.tfvars.json",
        JSON.stringify({ account_id: "a", bucket_name: "files", ...inputs }),
      );
      const { stdout, stderr } = spawnSync("terraform", command.split(" "), {
        cwd,
        env,
        encoding: "utf8",
      });
      return stdout + stderr;
    },
  };
}

const APPLY = "apply -auto-approve -no-color";

describe.skipIf(!hasTerraform)("the module, run by Terraform", () => {
  it("adopts the bucket from r2-serve's address, and lets it go only by state rm", () => {
    const { write, installModule, run } = workspace();
    write(
      "main.tf",
      `resource "terraform_data" "r2_bucket_bucket" {
        input = { account_id = "a", name = "files", jurisdiction = "default" }
      }`,
    );
    expect(run(APPLY)).toContain("1 added");
    installModule();
    expect(run(APPLY)).toContain("Resources: 6 added, 0 changed, 0 destroyed");
    expect(run(APPLY, { create_bucket: false })).toContain("Instance cannot be destroyed");
    run("state rm terraform_data.r2_bucket_bucket[0]");
    expect(run(APPLY, { create_bucket: false })).toContain("0 added, 0 changed, 0 destroyed");
  });

  it("drops the queues, the rule and the cron trigger for releases, and keeps the bucket", () => {
    const { installModule, run } = workspace();
    installModule();
    run(APPLY);
    expect(run(APPLY, { releases: true, config: "{}" })).toContain("releases on");
    expect(run(APPLY, { releases: true, config: { root: "site" } })).toContain("Apply complete");
    const { resources } = JSON.parse(run("show -json")).values.root_module;
    expect(resources.map(({ name }) => name)).toEqual([
      "r2_bucket_bucket",
      "workers_script_worker",
    ]);
    expect(resources[1].values.input.bindings[1].json).toBe('{"releases":true,"root":"site"}');
  });

  it("splits a config as the other tests assume, and hides a secret but not its neighbours", () => {
    const { installModule, run } = workspace();
    installModule();
    const inputs = {
      config: { hidden: Array.from({ length: 900 }, (_, n) => `/größe-${n}`) },
      secrets: { PASSWORD: "not-for-plans" },
      kv_namespaces: { USERS: "users-namespace" },
      rate_limiters: { GUESSES: { namespace_id: "1", limit: 5, period: 10 } },
    };
    const output = run(APPLY, inputs);
    expect(output).toContain("users-namespace");
    expect(output).not.toContain("not-for-plans");

    const { resources } = JSON.parse(run("show -json")).values.root_module;
    const expected = plan({ account_id: "a", bucket_name: "files", ...inputs }).resources;
    expect(
      resources.find(({ name }) => name === "workers_script_worker").values.input.bindings,
    ).toEqual(expected["cloudflare_workers_script.worker"].bindings);
  });

  it("names a mistyped key, even in a sensitive config", () => {
    const { write, installModule, run } = workspace();
    installModule();
    write("override.tf", 'variable "config" { sensitive = true }');
    expect(run("plan -no-color", { config: { auht: [] } })).toContain("unknown keys: auht.");
    const withRule = (rule: object) =>
      run("plan -no-color", {
        config: {
          auth: [
            { source: "/a", public: true },
            { source: "/b", ...rule },
          ],
        },
      });
    expect(withRule({ custom: false })).toContain('An auth rule has "custom"');
    expect(withRule({ access: { team: "acme", aud: "a" } })).not.toContain("An auth rule has");
  });
});
