import { readFileSync } from "node:fs";
import { join } from "node:path";
import * as Effect from "effect/Effect";
import { afterAll, expect, it, onTestFinished } from "vitest";
import { projectFiles } from "../../../src/cli/init/project-files.ts";
import { asCsv, asJson, asTable } from "../../../src/cli/stats/format.ts";
import { readReport } from "../../../src/cli/stats/query.ts";
import { limits } from "../../../src/domain/limits.ts";
import * as Tables from "../../../src/domain/stats/tables.ts";
import { startCloudflareApi } from "../../support/cloudflare-api.ts";
import { memoryD1 } from "../../support/d1.ts";
import { installCli } from "../../support/publishing.ts";
import { scratch } from "./scratch.ts";

const cli = await installCli();
afterAll(cli.remove);

const fill = (d1, tables: Record<string, unknown[][]>) =>
  d1.batch([
    ...Tables.openTables(),
    ...Tables.createTables(),
    ...Object.entries(tables).map(([table, rows]) => Tables.addCounts(table, rows)),
  ]);

const [OLD, MAY_1, MAY_2] = ["2025-01-01", "2026-05-01", "2026-05-02"];
const [EARLY, LATE] = [`${MAY_1}T08:00:00.000Z`, `${MAY_2}T09:00:00.000Z`];
const LONG = `/${"long_%".repeat(20)}`;
const counts = memoryD1();
await fill(counts, {
  downloads: [
    [OLD, "/v1/a", 100],
    [MAY_1, "/v1/a", 3],
    [MAY_2, "/v1/a", 4],
    [MAY_2, "/v1/", 1],
    [MAY_2, "/v10/a", 2],
    [MAY_1, `${LONG}/b`, 5],
  ],
  missing: [
    [OLD, "/old", 1],
    [MAY_1, "/nope", 2],
  ],
  fetches: [
    [`${OLD}T00:00:00.000Z`, "/v1/a", "ann", "", 1],
    [EARLY, "/v1/a", "ann", "", 1],
    [LATE, "/v10/a", "ann", "", 1],
    [EARLY, "/v1/", "", "shoot", 1],
  ],
});

function read(d1, asked = {}) {
  const question = { folder: "", since: MAY_1, expiry: "2026-02-01T00:00:00.000Z", ...asked };
  const database = ({ sql, params }) => Effect.sync(() => d1.all(sql, params));
  return Effect.runSync(readReport(database, question));
}

it.each([
  [{}, ["/v1/a 7", `${LONG}/b 5`, "/v10/a 2", "/v1/ 1"]],
  [{ folder: "v1/" }, ["/v1/a 7", "/v1/ 1"]],
  [{ folder: "v1/a/", since: OLD }, ["/v1/a 107"]],
  [{ folder: `${LONG.slice(1)}/` }, [`${LONG}/b 5`]],
  [{ folder: "' OR 1 --/" }, []],
  [{ by: "folder" }, ["/v1/ 8", `${LONG}/ 5`, "/v10/ 2"]],
  [{ by: "day" }, [`${MAY_2} 7`, `${MAY_1} 8`]],
  [{ by: "user" }, [`ann  ${LATE} 2`, ` shoot ${EARLY} 1`]],
  [{ missing: true, since: OLD }, ["/nope 2"]],
  [{ user: "ann", since: OLD }, [`${LATE} /v10/a 1`, `${EARLY} /v1/a 1`]],
  [{ user: "shoot", by: "day" }, [`${MAY_1} 1`]],
])("answers %j", (asked, expected) => {
  expect(read(counts, asked).rows.map((row) => Object.values(row).join(" "))).toEqual(expected);
});

it("reads an empty database, refuses another version, and says when it stops", async () => {
  const d1 = memoryD1();
  expect(read(d1).rows).toEqual([]);
  const downloads = Array.from({ length: limits.statsRows + 1 }, (_, n) => [MAY_1, `/${n}`, 1]);
  await fill(d1, { downloads });
  const { rows, isCutShort } = read(d1);
  expect([rows.length, isCutShort]).toEqual([limits.statsRows, true]);
  d1.all("UPDATE r2serve_version SET version=2");
  expect(() => read(d1)).toThrow("version 2");
});

it("draws bars, and keeps a visitor's path text on a terminal and in a spreadsheet", () => {
  const rows = [
    { path: "/\x1b[2J\n9 /forged\x9b", requests: 1200 },
    { path: '=cmd|"x",/;=1+1', requests: 60 },
  ];
  const report = { columns: ["path", "requests"], rows, isCutShort: false };
  expect(asTable(report, true).split("\n")).toEqual([
    "requests                        path",
    String.raw`   1,200  ████████████████████  /\x1b[2J\x0a9 /forged\x9b`,
    '      60  █                     =cmd|"x",/;=1+1',
    "   1,260                        in all",
  ]);
  expect(asCsv(report).split("\n")).toEqual([
    "path,requests",
    String.raw`"/\x1b[2J\x0a9 /forged\x9b",1200`,
    `"'=cmd|""x"",/;'=1+1",60`,
  ]);
  expect(asJson(MAY_1, report)).toMatch(/^[\n -~]*$/);
  expect(JSON.parse(asJson(MAY_1, report)).rows).toEqual(rows);
});

async function project(change = (_wrangler) => {}) {
  const files = projectFiles("site", { releases: true, stats: true });
  const wrangler = JSON.parse(files["wrangler.jsonc"]);
  change(wrangler);
  const cwd = scratch({ ...files, "wrangler.jsonc": JSON.stringify(wrangler) });
  const api = await startCloudflareApi();
  onTestFinished(api.stop);
  return { api, cwd, run: (...args: string[]) => cli.run(args, { cwd, env: api.env }) };
}

it("leads from init to a table, with the database in the bucket's jurisdiction", async () => {
  const fresh = scratch();
  expect((await cli.run(["init", "site", "--stats"], { cwd: fresh })).stdout).toContain("D1: Edit");
  const written = (name) => JSON.parse(readFileSync(join(fresh, "site", name), "utf8"));
  expect(written("effect-r2-serve.json").stats).toBe(true);
  expect(written("wrangler.jsonc").d1_databases).toEqual([
    { binding: "STATS", database_name: "site-stats" },
  ]);

  const { api, run } = await project((wrangler) => (wrangler.r2_buckets[0].jurisdiction = "eu"));
  expect((await run("stats")).stderr).toContain('Run "effect-r2-serve setup"');
  expect((await run("setup")).stdout).toContain('Created the database "site-stats" (eu)\n');
  expect((await run("setup")).stdout).toContain('Found the database "site-stats" (eu)\n');
  expect(api.state.databases).toMatchObject([{ name: "site-stats", jurisdiction: "eu" }]);
  expect((await run("stats")).stdout).toMatch(/^Nothing was counted since/);

  const daysAgo = (days) => new Date(Date.now() - days * Tables.DAY_MILLIS).toJSON().slice(0, 10);
  const downloads = [
    [daysAgo(1), "/a", 2],
    [daysAgo(40), "/b", 1],
  ];
  await fill(api.state.databases[0].d1, { downloads });
  expect(await run("stats")).toEqual({
    status: 0,
    stdout: "downloads  path\n        2  /a\n        2  in all\n",
    stderr: "",
  });
  // A site from Terraform has no Wrangler config.
  const args = ["stats", "b", "--since", "60d", "--csv", "--database", "site-stats"];
  expect((await cli.run(args, { env: api.env })).stdout).toBe('path,downloads\n"/b",1\n');
  expect((await run("explain", "/a")).stdout).toContain('"stats": a download is counted');
});

it("binds the database in a project that turns stats on later", async () => {
  const { api, cwd, run } = await project((wrangler) => delete wrangler.d1_databases);
  expect((await run("check")).stderr).toContain('needs the D1 database "STATS"');
  expect((await run("setup", "--dry-run")).stdout).toContain('Would bind "STATS"');
  expect(api.writes).toEqual([]);
  await run("setup");
  expect(JSON.parse(readFileSync(join(cwd, "wrangler.jsonc"), "utf8")).d1_databases).toEqual([
    { binding: "STATS", database_name: api.state.databases[0].name },
  ]);
  expect(await run("check", "--strict")).toMatchObject({ status: 0 });
});

it("uses no database outside the bucket's jurisdiction", async () => {
  const { api, run } = await project((wrangler) => (wrangler.r2_buckets[0].jurisdiction = "eu"));
  api.state.databases.push({ uuid: "id", name: "site-stats", d1: memoryD1() });
  expect((await run("setup")).stderr).toContain("outside the bucket's jurisdiction");
  expect(api.writes).toEqual([]);
});

it.each([
  [["--since", "2026-02-30"], "--since must be"],
  [["--missing", "--user", "ann"], "cannot go by user"],
  [[], 'Add "stats": true'],
])("refuses %j", async (flags, message) => {
  const refused = { status: 1, stderr: expect.stringContaining(message) };
  expect(await cli.run(["stats", ...flags])).toMatchObject(refused);
});
