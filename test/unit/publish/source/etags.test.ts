import { createHash, randomBytes } from "node:crypto";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import * as Effect from "effect/Effect";
import { expect, it } from "vitest";
import { etags } from "../../../../src/publish/source/etags.ts";
import { scratch } from "../../cli/scratch.ts";

const md5 = (...pieces: Buffer[]) => createHash("md5").update(Buffer.concat(pieces)).digest();

it("gives the ETags that S3 would, also of a file that has grown or gone", async () => {
  const bytes = randomBytes(600_000);
  const [head, tail] = [bytes.subarray(0, 300_000), bytes.subarray(300_000)];
  const folder = scratch({ large: bytes, empty: "", small: "abc" });
  const job = (name: string, size: number, partSize?: number) => ({
    file: { path: join(folder, name), size, version: "" },
    partSize,
  });
  const jobs = [
    job("large", 600_000),
    job("large", 600_000, 300_000),
    job("empty", 0),
    job("small", 3),
    job("small", 2),
    job("gone", 1),
  ];
  expect(await Effect.runPromise(etags(jobs, () => {}))).toEqual([
    md5(bytes).toString("hex"),
    `${md5(md5(head), md5(tail)).toString("hex")}-2`,
    "d41d8cd98f00b204e9800998ecf8427e",
    "900150983cd24fb0d6963f7d28e17f72",
    "900150983cd24fb0d6963f7d28e17f72",
    undefined,
  ]);
});

it("reports no progress after its end, when one thread has done all the work", async () => {
  // The stated size starts a second thread, which finds little or nothing left.
  const file = { path: join(scratch({ a: "a" }), "a"), size: 1 << 26, version: "" };
  const reports: number[] = [];
  await Effect.runPromise(etags([{ file }, { file }], (done) => reports.push(done)));
  await sleep(200);
  expect(reports.filter((done) => done === 2)).toEqual([2]);
});
