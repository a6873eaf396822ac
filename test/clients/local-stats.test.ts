import { execFile } from "node:child_process";
import { resolve } from "node:path";
import { promisify } from "node:util";
import { expect, it } from "vitest";
import { scratch } from "../unit/cli/scratch.ts";
import { npmStart, PATIENCE } from "../commands/npm-start.ts";

it("dev keeps its counts for stats --local, while it runs and from one run to the next", async () => {
  const cwd = scratch({ "site/a.txt": "a", "effect-r2-serve.json": '{ "stats": true }' });
  const args = [resolve("src/cli/main.ts"), "stats", "--local", "--json"];
  const env = { PATH: process.env.PATH };
  const rows = async () =>
    JSON.parse((await promisify(execFile)(process.execPath, args, { cwd, env })).stdout).rows;
  await expect(rows()).rejects.toThrow("There are no local counts");

  for (const downloads of [1, 2]) {
    const dev = npmStart(["site", "--port", "0"], cwd);
    const { get, expectNothingLeft } = await dev.serving();
    expect((await get("/a.txt")).text).toBe("a");
    await expect.poll(rows, PATIENCE).toEqual([{ path: "/a.txt", downloads }]);
    dev.pressCtrlC();
    await expectNothingLeft();
  }
}, 180_000);
