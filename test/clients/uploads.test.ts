import { afterAll, beforeAll, expect, it } from "vitest";
import { installCli, startS3Site } from "../support/publishing.ts";
import { below, scratchFor } from "./client.ts";
import { commandsIn, readRecipe, recipeTitles } from "./recipe.ts";

let cli: Awaited<ReturnType<typeof installCli>>;
beforeAll(async () => void (cli = await installCli()));
afterAll(() => cli.remove());

/** By recipe: the local folder, a file in it, and the URL path that has to give that file. */
const uploads: Record<string, [string, string, string]> = {
  "Static site": ["public/", "about.html", "/about"],
  "Single-page app": ["dist/", "index.html", "/"],
  "Release mirror": ["out/", "app.tar.gz", "/latest/app.tar.gz"],
  "Package repository": ["repo/", "apt/a+b.deb", "/apt/a+b.deb"],
  "Data and tiles read by range": ["data/", "trips/2026.parquet", "/trips/2026.parquet"],
};

it.for(recipeTitles)("publish runs the upload of the recipe %s", async (title, context) => {
  const { home, write } = await scratchFor(context);
  const [folder, name, path] = uploads[title];
  const { config, commands } = readRecipe(title);
  const { auth: _, ...open } = config;
  const site = await startS3Site({ config: open });
  context.onTestFinished(() => site.stop());
  await write({ "effect-r2-serve.json": JSON.stringify(config), [folder + name]: name });
  const args = [...commands[0].trim().split(" ").slice(2), "--to", site.proxy.url];
  expect(await cli.run(args, { cwd: home, env: site.env })).toMatchObject({ status: 0 });
  expect(await (await fetch(new URL(path, site.url))).text()).toBe(name);
});

// A local folder stands in for R2: this checks the flags and where files land, not the S3 calls.
it("rclone runs the upload that the recipes give for it", async (context) => {
  const { home, run, write, readTree } = await scratchFor(context, "rclone");
  const files = { "assets/a1.css": Buffer.from("a1") };
  const bystander = { "other/file.txt": Buffer.from("was in the bucket before") };
  await write({
    ".config/rclone/rclone.conf": `[r2]\ntype = alias\nremote = ${home}/remote\n`,
    ...below("remote/my-bucket/", bystander),
    ...below("public/", files),
  });
  await run("sh", "-ec", commandsIn("Uploading")[0]);
  expect(await readTree("remote/my-bucket")).toEqual({ ...bystander, ...below("site/", files) });
});
