// The commands on a network such as users have: over TLS, behind a proxy, and in a pipeline.
import { randomBytes } from "node:crypto";
import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { afterAll, expect, it, onTestFinished } from "vitest";
import { behindTls, certificate, startForwardProxy } from "../support/network.ts";
import { installCli, startS3Site } from "../support/publishing.ts";
import { scratch } from "../unit/cli/scratch.ts";

const cli = await installCli();
afterAll(cli.remove);

async function startSite(files: Record<string, string | Uint8Array>) {
  const site = await startS3Site();
  onTestFinished(site.stop);
  const cwd = scratch({ "ca.pem": certificate.cert, ...files });
  return { site, cwd };
}

it("publishes and checks a site through a proxy, over TLS and without", async () => {
  const large = randomBytes(9 * 1024 * 1024);
  const { site, cwd } = await startSite({ "public/large.bin": large });
  const proxy = await startForwardProxy();
  const env = { ...site.env, ...proxy.env, NODE_EXTRA_CA_CERTS: "ca.pem" };
  const bucketUrl = await behindTls(site.proxy.url);

  const untrusting = { ...env, NODE_EXTRA_CA_CERTS: "" };
  const refused = await cli.run(["publish", "--to", bucketUrl], { cwd, env: untrusting });
  expect(refused).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("set NODE_EXTRA_CA_CERTS"),
  });

  for (const args of [
    ["publish", "--to", bucketUrl],
    ["publish", "--to", site.proxy.url],
    ["doctor", await behindTls(site.url.origin)],
  ]) {
    proxy.seen.length = 0;
    const { status, stdout, stderr } = await cli.run(args, { cwd, env });
    expect([status, new Set(proxy.seen)], stdout + stderr).toEqual([
      0,
      new Set([new URL(args.at(-1)!).host]),
    ]);
  }
  const stored = await (await site.bucket.get("large.bin")).arrayBuffer();
  expect(large.equals(Buffer.from(stored))).toBe(true);
});

it("finishes quietly when the reader of its output has gone", async () => {
  const { site, cwd } = await startSite({ "public/a.txt": "a" });
  for (const flags of [["--dry-run"], ["--json"]]) {
    const running = cli.run(["publish", "--to", site.proxy.url, ...flags], { cwd, env: site.env });
    running.child.stdout!.destroy();
    expect(await running).toMatchObject({ status: 0, stderr: "" });
  }
  expect((await site.get("/a.txt")).text).toBe("a");
});

it("lets no file's name forge a line or reorder one", async () => {
  const name = "a\nFORGED\u202Etxt";
  const { site, cwd } = await startSite({ [`public/${name}`]: "a", [`public/.env${name}`]: "a" });
  symlinkSync("nowhere", join(cwd, `public/link${name}`));
  site.proxy.intercept = ({ kind }) => (kind === "put" ? "deny" : undefined);
  const publish = (...flags: string[]) =>
    cli.run(["publish", "--to", site.proxy.url, ...flags], { cwd, env: site.env });
  const results = [await publish("--dry-run"), await publish()];
  site.proxy.intercept = undefined;
  results.push(
    await publish(),
    await cli.run(["explain", `/${encodeURIComponent(name)}`], { cwd }),
  );
  for (const { stdout, stderr } of results) {
    expect(stdout + stderr).toContain("FORGED\\u202etxt");
    expect(stdout + stderr).not.toMatch(/^FORGED|\u202E/m);
  }
});
