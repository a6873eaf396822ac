import { expect, it, onTestFinished } from "vitest";
import { startAccount } from "./account.ts";

it("deploy waits for setup's database, and Wrangler then binds it by its name", async () => {
  const { api, run, write, stop } = await startAccount();
  onTestFinished(stop);
  write({ stats: true }, { "a.txt": "a" });
  expect(await run(["deploy"])).toMatchObject({ status: 1 });
  expect(api.writes).toEqual([]);
  for (const command of ["setup", "deploy"]) {
    const { status, output } = await run([command]);
    expect(status, output).toBe(0);
  }
  expect(api.state.databases).toHaveLength(1);
  expect(api.liveBindings("site").STATS).toMatchObject({
    type: "d1",
    database_id: api.state.databases[0].uuid,
  });
});
