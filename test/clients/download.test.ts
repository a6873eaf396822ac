import { createHash, randomBytes } from "node:crypto";
import { gzipSync } from "node:zlib";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { type RunningWorker, startWorker } from "../support/workerd.ts";
import { scratchFor } from "./client.ts";

const MIB = 2 ** 20;
const file = randomBytes(8 * MIB + 1);
const digest = (bytes: Buffer) => createHash("sha256").update(bytes).digest("hex");

let worker: RunningWorker;
beforeAll(async () => {
  worker = await startWorker({ objects: { "big.bin": file } });
});
afterAll(() => worker.stop());

const resuming = {
  // No --fail: with it, curl 7.88 reports the 416 that any server gives for a finished download.
  curl: ["--continue-at", "-", "--output", "out"],
  wget: ["--continue", "--tries=1", "--output-document=out"],
  aria2c: ["--continue", "--max-tries=1", "--out=out"],
};

describe.each(Object.entries(resuming))("%s", (program, flags) => {
  // The local bytes differ from the object's, so a download that started over would show.
  it("resumes a partial download", async (context) => {
    const { run, read, write } = await scratchFor(context, program);
    const start = Buffer.alloc(3 * MIB, "local");
    await write({ out: start });
    await run(program, ...flags, `${worker.url}big.bin`);
    const expected = Buffer.concat([start, file.subarray(start.length)]);
    expect(digest(await read("out"))).toBe(digest(expected));
  });

  it("leaves a finished download alone", async (context) => {
    const { run, read, write } = await scratchFor(context, program);
    const finished = Buffer.alloc(file.length, "local");
    await write({ out: finished });
    await run(program, ...flags, `${worker.url}big.bin`);
    expect(digest(await read("out"))).toBe(digest(finished));
  });
});

it("aria2c -x4 downloads in parts", async (context) => {
  const { run, read } = await scratchFor(context, "aria2c");
  // Without a limit, the first connection can finish the file before the others start.
  const flags = ["-x4", "-s4", "--min-split-size=1M", "--max-download-limit=4M"];
  await run("aria2c", ...flags, "--log=log", "--log-level=info", `${worker.url}big.bin`);
  expect(digest(await read("big.bin"))).toBe(digest(file));
  const parts = String(await read("log")).match(/^content-range: bytes [1-9]\d*-/gim);
  expect(new Set(parts).size).toBeGreaterThanOrEqual(3);
});

it.for([
  ["aws-chunked", "text"],
  ["gzip,aws-chunked", gzipSync("text")],
] as const)("curl --compressed reads an object stored as %s", async ([coding, body], context) => {
  const { run } = await scratchFor(context, "curl");
  await worker.bucket.put("coded.txt", body, { httpMetadata: { contentEncoding: coding } });
  const { stdout } = await run("curl", "--fail", "--compressed", `${worker.url}coded.txt`);
  expect(stdout).toBe("text");
});

describe("a file that is replaced midway", () => {
  const start = file.subarray(0, 3 * MIB);
  const replacement = randomBytes(file.length);
  let url: string;
  let oldTag: string;
  let newTag: string;
  beforeAll(async () => {
    url = `${worker.url}replaced.bin`;
    await worker.bucket.put("replaced.bin", file);
    oldTag = (await worker.head("/replaced.bin")).headers.etag;
    await worker.bucket.put("replaced.bin", replacement);
    newTag = (await worker.head("/replaced.bin")).headers.etag;
  });

  it("comes whole to curl under the old If-Range, and in part under the new", async (context) => {
    const { run, read } = await scratchFor(context, "curl");
    const rest = ["--fail", "--range", `${start.length}-`, "--write-out", "%{http_code}", url];
    expect((await run("curl", "-H", `If-Range: ${oldTag}`, "-o", "a", ...rest)).stdout).toBe("200");
    expect(digest(await read("a"))).toBe(digest(replacement));
    expect((await run("curl", "-H", `If-Range: ${newTag}`, "-o", "b", ...rest)).stdout).toBe("206");
    expect(digest(await read("b"))).toBe(digest(replacement.subarray(start.length)));
  });

  it.for([
    ["curl", "If-Range", 33],
    ["aria2c", "If-Range", 8],
    // wget 1.21 appends the tail even of a 200, so If-Range cannot protect it.
    ["wget", "If-Match", 8],
  ] as const)("is not spliced by %s with %s", async ([program, header, exitCode], context) => {
    const { attempt, read, write } = await scratchFor(context, program);
    await write({ out: start });
    const condition = ["--header", `${header}: ${oldTag}`];
    const { code } = await attempt(program, ...resuming[program], ...condition, url);
    const kept = await read("out");
    // aria2c reserves the rest of the file as zeros.
    const expected = Buffer.concat([start], program === "aria2c" ? kept.length : start.length);
    expect(digest(kept)).toBe(digest(expected));
    expect(code).toBe(exitCode);
  });
});
