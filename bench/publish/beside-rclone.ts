import assert from "node:assert/strict";
import { execFile, spawnSync } from "node:child_process";
import { appendFileSync, cpSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { startFaultyProxy, startS3Site } from "../../test/support/publishing.ts";
import { median, millisOf, printTable, repeat, spread } from "../report.ts";

const DELAY_MILLIS = 30;
const FIRST_UPLOADS = 3;
const ROUNDS = 9;
const run = promisify(execFile);

/** Each side has a bucket of its own, which is new for each first upload. */
async function startSide(name: "publish" | "rclone", tree: string, cli: string) {
  const site = await startS3Site();
  const proxy = await startFaultyProxy(site.s3.url, DELAY_MILLIS);
  const [, endpoint, bucket] = /(.*)\/(.*)/.exec(proxy.url);
  const commands = {
    publish: [process.execPath, cli, "publish", tree, "--to", proxy.url, "--delete"],
    rclone: [
      "rclone",
      "sync",
      tree,
      `:s3:${bucket}`,
      "--checksum",
      "--fast-list",
      "--transfers=16",
    ],
  };
  const env = {
    PATH: process.env.PATH,
    ...site.env,
    RCLONE_CONFIG: "/dev/null",
    RCLONE_S3_PROVIDER: "Cloudflare",
    RCLONE_S3_ENV_AUTH: "true",
    RCLONE_S3_ENDPOINT: endpoint,
    RCLONE_S3_REGION: "auto",
    RCLONE_S3_LIST_VERSION: "2",
    RCLONE_S3_NO_CHECK_BUCKET: "true",
  };
  let calls: string[] = [];
  proxy.intercept = ({ kind, key }) =>
    void calls.push(key.startsWith(".__releases__/") ? "note" : kind);
  return {
    async measure(uploads: number) {
      calls = [];
      const [command, ...args] = commands[name];
      const millis = await millisOf(() => run(command, args, { cwd: tree, env }));
      assert.equal(calls.filter((kind) => kind === "put" || kind === "begin").length, uploads);
      return { seconds: millis / 1000, calls: calls.length };
    },
    stop: () => Promise.all([proxy.stop(), site.stop()]),
  };
}

export async function besideRclone({ scratch, cli }: { scratch: string; cli: string }) {
  if (spawnSync("rclone", ["version"]).error) return console.log("\nrclone is not installed.");
  const tree = join(scratch, "tree");
  cpSync("node_modules/effect", tree, { recursive: true });
  const entries = readdirSync(tree, { recursive: true, withFileTypes: true });
  const files = entries.filter((entry) => entry.isFile()).length;

  let sides: Array<Awaited<ReturnType<typeof startSide>>> = [];
  const stop = () => Promise.all(sides.map((side) => side.stop()));
  async function takeTurns(round: number, uploads: number) {
    const results = [];
    for (const side of round % 2 ? [1, 0] : [0, 1])
      results[side] = await sides[side].measure(uploads);
    return results;
  }

  try {
    const cases = {
      "First upload": await repeat(FIRST_UPLOADS, async (round) => {
        await stop();
        sides = [await startSide("publish", tree, cli), await startSide("rclone", tree, cli)];
        return takeTurns(round, files);
      }),
      "No change": await repeat(ROUNDS, (round) => takeTurns(round, 0)),
      "One changed file": await repeat(ROUNDS, (round) => {
        appendFileSync(join(tree, "README.md"), "\n");
        return takeTurns(round, 1);
      }),
    };
    printTable(`Publishing ${files} files, with ${DELAY_MILLIS} ms added to each call`, [
      ["Case", "publish, s", "rclone, s", "Against rclone", "Calls: publish", "rclone"],
      ...Object.entries(cases).map(([name, rounds]) => [
        name,
        ...[0, 1].map((side) => median(rounds.map((round) => round[side].seconds)).toFixed(2)),
        spread(rounds.map(([ours, theirs]) => ours.seconds / theirs.seconds)),
        ...rounds[0].map(({ calls }) => calls),
      ]),
    ]);
  } finally {
    await stop();
  }
}
