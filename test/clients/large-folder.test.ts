import { get, type IncomingMessage } from "node:http";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { nameAt } from "../support/generated-folder.ts";
import { heldBytes } from "../support/heap.ts";
import { type RunningWorker, startWorker } from "../support/workerd.ts";
import { scratchFor } from "./client.ts";

const all = Array.from({ length: 60_000 }, (_, index) => nameAt(index));
// Each client must find every name, but fetches one file in a hundred. EVERY_FILE=1 takes minutes.
const ending = process.env.EVERY_FILE ? "" : "99";
const fetched = Object.fromEntries(
  all.filter((name) => name.endsWith(ending)).map((name) => [name, Buffer.from(name)]),
);
const timeout = process.env.EVERY_FILE ? 1_800_000 : undefined;
const wget = ["-r", "--no-parent", "--no-directories", "--tries=2", "--waitretry=0", "-P", "copy"];

let worker: RunningWorker;
beforeAll(async () => {
  worker = await startWorker({
    entry: "test/workerd/fixtures/generated-worker.ts",
    miniflare: { inspectorPort: 0 },
  });
});
afterAll(() => worker.stop());

describe("a folder of 60,000 files, with the default config", { timeout }, () => {
  it("is mirrored by rclone", async (context) => {
    const { run, readTree } = await scratchFor(context, "rclone");
    const source = ["--http-no-head", "--http-url", `${worker.url}60000/`, ":http:"];
    expect((await run("rclone", "lsf", ...source)).stdout.trim().split("\n")).toEqual(all);
    await run("rclone", "copy", `--include=*${ending}`, ...source, "copy");
    expect(await readTree("copy")).toEqual(fetched);
  });

  it("is mirrored by wget -r", async (context) => {
    const { run, readTree } = await scratchFor(context, "wget");
    await run("wget", ...wget, "--quiet", `--accept-regex=${ending}$`, `${worker.url}60000/`);
    const { "index.html": listing, ...files } = await readTree("copy");
    expect(listing!.toString().match(/(?<=href=")f\d+/g)).toEqual(all);
    expect(files).toEqual(fetched);
  });

  // The front door compresses, as Cloudflare's edge does, and `dev` serves through it.
  it.for(["url", "frontDoor"] as const)(
    "makes both fail at a storage fault half way, through the %s",
    async (door, context) => {
      const { attempt } = await scratchFor(context, "rclone", "wget");
      const url = `${worker[door]}60000-failing/`;
      const rclone = await attempt(
        "rclone",
        "copy",
        "--retries=1",
        "--low-level-retries=1",
        "--http-no-head",
        "--include=*999",
        "--http-url",
        url,
        ":http:",
        "copy",
      );
      expect(rclone.code).not.toBe(0);
      expect(rclone.stderr).toContain("unexpected EOF");
      const networkFailure = 4;
      expect((await attempt("wget", ...wget, "--accept-regex=999$", url)).code).toBe(
        networkFailure,
      );
    },
  );
});

it("holds no more memory after 30 MB of a listing than after 3 MB", async () => {
  const inspector = await worker.miniflare.getInspectorURL();
  const response = await new Promise<IncomingMessage>((resolve) =>
    get(`${worker.url}1000000/`, resolve),
  );
  const marks = [3e6, 30e6];
  const held: number[] = [];
  let received = 0;
  for await (const chunk of response) {
    received += chunk.length;
    if (received < marks[held.length]!) continue;
    const { heap, buffers } = await heldBytes(inspector, "server");
    if (held.push(heap + buffers) === marks.length) break;
  }
  // A part, which takes about 3 MB to build, may be under way.
  expect(held[1]! - held[0]!).toBeLessThan(6e6);
});
