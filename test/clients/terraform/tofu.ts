// Runs the module in OpenTofu. Each Cloudflare resource becomes a built-in terraform_data, so no
// provider, account or network is needed.
import { spawnSync } from "node:child_process";
import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { onTestFinished } from "vitest";

export const moduleDirectory = fileURLToPath(new URL("../../../terraform", import.meta.url));

/** The module's required variables. */
export const least = { account_id: "account", bucket_name: "files" };

/** `cloudflare_queue.events` becomes `terraform_data.queue--events`, with its arguments in `input`. */
const withStandIns = (code: string) =>
  code
    .replace(/^terraform \{\n[^]*?^\}\n|^provider .*\n/gm, "")
    .replace(/^resource "cloudflare_(\w+)" "(\w+)" \{\n([^]*?)^\}/gm, (_, type, name, body) => {
      const meta = /^ {2}count = .*\n|^ {2}lifecycle \{[^]*?^ {2}\}\n/gm;
      const queueName = type === "queue" && /queue_name = (.*)/.exec(body)[1];
      const id = type === "d1_database" ? 'id = "database-id"\n' : "";
      const computed = queueName ? `queue_id = format("id:%s", ${queueName})\n` : id;
      return `resource "terraform_data" "${type}--${name}" {
        ${body.match(meta)?.join("") ?? ""}input = {\n${body.replace(meta, "")}${computed}}\n}`;
    })
    .replace(
      /cloudflare_(\w+)\.(\w+(?:\[0\])?)(\.\w+)?/g,
      (_, type, name, attribute) =>
        `terraform_data.${type}--${name}${attribute ? `.input${attribute}` : ""}`,
    );

/** The arguments of each resource in a plan or a state, by its address in the real module. */
export function resourcesIn({ root_module: root }) {
  return Object.fromEntries(
    (root.child_modules?.[0] ?? root).resources.map(({ address, values }) => [
      address.replace(/.*terraform_data\.(\w+)--/, "cloudflare_$1."),
      values.input,
    ]),
  );
}

/** A folder to run OpenTofu in, until the test ends. */
export function workspace() {
  const cwd = mkdtempSync(join(tmpdir(), "tofu-"));
  onTestFinished(() => rmSync(cwd, { recursive: true }));
  const write = (name: string, code: string) => writeFileSync(join(cwd, name), withStandIns(code));

  /** Gives what the command printed, or throws its error. */
  function run(command: string, inputs?: object) {
    if (inputs) writeFileSync(join(cwd, "terraform.tfvars.json"), JSON.stringify(inputs));
    const env = { PATH: process.env.PATH, HOME: cwd, TF_CLI_ARGS: "-no-color" };
    const options = { cwd, env, encoding: "utf8", maxBuffer: Infinity } as const;
    const { error, status, stdout, stderr } = spawnSync("tofu", command.split(" "), options);
    if (error) throw new Error("These tests need OpenTofu on PATH, as tofu.", { cause: error });
    if (status !== 0) throw new Error(stderr.replace(/\s+/g, " "));
    return stdout;
  }

  return {
    write,
    run,
    installModule(folder = ".") {
      cpSync(moduleDirectory, join(cwd, folder), { recursive: true });
      for (const name of readdirSync(moduleDirectory).filter((file) => file.endsWith(".tf")))
        write(join(folder, name), readFileSync(join(moduleDirectory, name), "utf8"));
    },
    plan(inputs: object) {
      run("plan -input=false -out=plan", inputs);
      const { planned_values: values, configuration } = JSON.parse(run("show -json plan"));
      const resources = resourcesIn(values);
      const { content_file } = resources["cloudflare_workers_script.worker"];
      return {
        resources,
        outputs: Object.fromEntries(
          Object.entries(values.outputs ?? {}).map(([name, { value }]) => [name, value]),
        ),
        variableNames: Object.keys(configuration.root_module.variables ?? {}),
        script: readFileSync(join(cwd, content_file), "utf8"),
      };
    },
  };
}

/** What the module plans for these variables, beside the required ones. */
export function plan(inputs = {}) {
  const tofu = workspace();
  tofu.installModule();
  return tofu.plan({ ...least, ...inputs });
}

/** What a user's `main.tf` plans, with the module from this checkout as its `source`. */
export function planCaller(code: string, inputs = {}) {
  const tofu = workspace();
  tofu.installModule("module");
  tofu.write("main.tf", code.replace(/^ {2}source = .*/m, 'source = "./module"'));
  tofu.run("get");
  return tofu.plan(inputs);
}
