// The Worker of an earlier version, on what today's command line stores.
import { spawnSync } from "node:child_process";
import { expect, it } from "vitest";
import { installCli, startS3Site } from "../support/publishing.ts";
import { scratchFor } from "./client.ts";

const BEFORE_ALIASES = "94a80e8";

it("a Worker from before aliases reads a release without one, and refuses a release with one", async (context) => {
  const shown = spawnSync("git", ["show", `${BEFORE_ALIASES}:terraform/worker.js`]);
  if (shown.status !== 0) context.skip("This checkout lacks the history.");
  const config = { releases: { maxAge: 0, previewHost: ":channel.preview.test" } };
  const [scratch, cli] = [await scratchFor(context), await installCli()];
  context.onTestFinished(() => cli.remove());
  const site = await startS3Site({ script: String(shown.stdout), config });
  context.onTestFinished(() => site.stop());
  await scratch.write({ "effect-r2-serve.json": JSON.stringify(config), "dist/d/a": "a" });
  async function command(line: string) {
    const args = [...line.split(" "), "--to", site.proxy.url];
    expect(await cli.run(args, { cwd: scratch.home, env: site.env })).toMatchObject({ status: 0 });
  }
  // The Worker has not served this channel yet, so it has no earlier release of it to fall back on.
  const inPreview = async (path: string) =>
    (await site.get(path, { host: "next.preview.test" })).status;

  for (const into of ["v1", "v2", "v3"]) await command(`publish dist --into ${into}`);
  await command("remove v2");
  expect((await site.get("/v3/d/a")).text).toBe("a");
  const { entries } = JSON.parse((await site.get("/?format=json")).text);
  expect(entries.map(({ name }) => name)).toEqual(["v1", "v3"]);

  await command("alias latest v3 --channel next");
  expect([await inPreview("/latest/d/a"), await inPreview("/v3/d/a")]).toEqual([500, 500]);
  expect(site.logs.join()).toMatch(/release format 2/);
  await command("remove latest --channel next");
  expect(await inPreview("/v3/d/a")).toBe(200);
});
