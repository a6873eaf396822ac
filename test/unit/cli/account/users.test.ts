import { readFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "jsonc-parser";
import { afterAll, expect, it, onTestFinished } from "vitest";
import { projectFiles } from "../../../../src/cli/init/project-files.ts";
import { verifyPassword } from "../../../../src/index.ts";
import { startCloudflareApi } from "../../../support/cloudflare-api.ts";
import { installCli } from "../../../support/publishing.ts";
import { scratch } from "../scratch.ts";

const cli = await installCli();
afterAll(cli.remove);

const rule = {
  source: "/{*path}",
  usersKv: "USERS",
  users: [{ username: "admin", passwordEnv: "ADMIN" }],
};

async function project(editWrangler = (text: string) => text) {
  const files = projectFiles("site", { releases: true });
  const wrangler = editWrangler(files["wrangler.jsonc"]!);
  const config = JSON.stringify({ releases: {}, auth: [rule] });
  const cwd = scratch({ ...files, "wrangler.jsonc": wrangler, "effect-r2-serve.json": config });
  const api = await startCloudflareApi();
  onTestFinished(api.stop);
  return {
    api,
    wrangler: () => readFileSync(join(cwd, "wrangler.jsonc"), "utf8"),
    run(args: string[], input = "") {
      const running = cli.run(args, { cwd, env: api.env });
      running.child.stdin.end(input);
      return running;
    },
  };
}

const refusal = (text: string) => ({ status: 1, stderr: expect.stringContaining(text) });

it("setup creates and binds the namespace once, and users manages it", async () => {
  const { api, run, wrangler } = await project(
    (text) => `\uFEFF// Ours\r\n${text.replaceAll("\n", "\r\n")}`,
  );
  const before = wrangler();
  expect(await run(["users", "list"])).toMatchObject(refusal('Run "effect-r2-serve setup"'));
  expect((await run(["setup", "--dry-run"])).stdout).toContain(
    'Would create the KV namespace for "USERS"',
  );
  expect([api.writes, wrangler()]).toEqual([[], before]);
  expect((await run(["setup"])).stdout).toContain('Bound "USERS" in wrangler.jsonc');
  expect(parse(wrangler()).kv_namespaces).toEqual([{ binding: "USERS", id: "kv0" }]);
  expect(wrangler()).toMatch(/^\uFEFF\/\/ Ours\r\n(?:.*\r\n)+$/);
  expect((await run(["setup"])).stdout).not.toMatch(/Created|Bound/);
  const [{ title, records }] = api.state.namespaces;
  expect(title).toBe("site-users");

  expect(
    await run(["users", "add", "zoe\u0308 & co", "--iterations", "9"], "pä ss\r\n"),
  ).toMatchObject({ status: 0 });
  expect(await verifyPassword("pä ss", records.get("zoë & co"))).toBe(true);
  const again = ["users", "add", "zoë & co", "--generate"];
  expect(await run(again)).toMatchObject(refusal("--allow new-password"));
  const { stdout } = await run([...again, "--allow", "new-password"]);
  expect(await verifyPassword(stdout.trim(), records.get("zoë & co"))).toBe(true);

  await Promise.all([
    run(["users", "add", "bob", "--dry-run"]),
    run(["users", "remove", "zoë & co", "--dry-run"]),
  ]);
  expect([...records.keys()]).toEqual(["zoë & co"]);
  expect(await run(["users", "remove", "zoe\u0308 & co"])).toMatchObject({ status: 0 });
  expect(records.size).toBe(0);
});

it("setup binds the namespace that the live Worker has, in the chosen environment", async () => {
  const qa = {
    r2_buckets: [{ binding: "BUCKET", bucket_name: "qa" }],
    kv_namespaces: [{ binding: "USERS" }],
  };
  const { api, run, wrangler } = await project((text) =>
    JSON.stringify({ ...parse(text), env: { qa } }),
  );
  api.addWorker("site-qa", {
    bindings: [{ type: "kv_namespace", name: "USERS", namespace_id: "live" }],
  });
  await run(["setup", "--env", "qa"]);
  expect([api.state.namespaces, parse(wrangler()).kv_namespaces]).toEqual([[], undefined]);
  expect(parse(wrangler()).env.qa.kv_namespaces).toEqual([{ binding: "USERS", id: "live" }]);
});

it("lists every page of a namespace that is given by its ID, and refuses what could not work", async () => {
  const { api, run } = await project();
  const names = Array.from({ length: 2500 }, (_, index) => `u${index}`).toSorted();
  api.state.namespaces.push({
    id: "kv",
    title: "site-users",
    records: new Map(names.map((name) => [name, "x"])),
  });
  expect((await run(["users", "list", "--namespace", "kv"])).stdout).toBe(`${names.join("\n")}\n`);
  const refused = {
    "add a:b --generate": "cannot be a user's name",
    "remove admin": 'among the config\'s "users"',
    "add ann": "password is empty",
    "remove ann": 'no user "ann"',
  };
  for (const [line, message] of Object.entries(refused))
    expect(await run(["users", ...line.split(" ")])).toMatchObject(refusal(message));
  api.fault = () => "deny";
  expect(await run(["users", "list", "--namespace", "kv"])).toMatchObject({ status: 1 });
  expect(api.writes).toEqual([]);
});
