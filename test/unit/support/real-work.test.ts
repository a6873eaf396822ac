// The helper that keeps tests on the test clock independent of the machine's speed.
import { readFile } from "node:fs/promises";
import { setTimeout } from "node:timers/promises";
import { promisify } from "node:util";
import { brotliCompress, gzip } from "node:zlib";
import { expect, it } from "@effect/vitest";
import * as Clock from "effect/Clock";
import * as Effect from "effect/Effect";
import { finishRealWork } from "../../support/real-work.ts";
import { elapse } from "../../support/site.ts";

const bytes = new Uint8Array(1 << 20);

it.effect.each([
  ["a hash", () => crypto.subtle.digest("SHA-256", bytes)],
  ["gzip", () => promisify(gzip)(bytes)],
  ["Brotli", () => promisify(brotliCompress)(bytes)],
  ["a read from the disk", () => readFile(import.meta.filename)],
  ["a real timer", () => setTimeout(20)],
] as const)("elapse lets no time pass during %s", ([, work]) =>
  Effect.gen(function* () {
    const timed = Effect.andThen(Effect.promise<unknown>(work), Clock.currentTimeMillis);
    expect(yield* elapse(timed)).toBe(0);
  }),
);

it("finishRealWork waits until a file that was read is closed", async () => {
  let isRead = false;
  void readFile(import.meta.filename).then(() => (isRead = true));
  await Effect.runPromise(finishRealWork);
  expect(isRead).toBe(true);
});
