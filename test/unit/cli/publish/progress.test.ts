import { expect, it } from "vitest";
import { describeProgress } from "../../../../src/cli/publish/progress.ts";
import { makeProgress } from "../../../../src/publish/progress.ts";

it.each([
  [{ compared: 1200, toCompare: 5000 }, "Compared 1,200 of 5,000 files"],
  [{ retries: 1, lastFault: "HTTP 500" }, "Reading the folder; retrying the bucket: HTTP 500"],
  [{ toSend: 1, waiting: new Set("a"), bytesToSend: 12 }, "0 of 1 file, 0 B of 12 B"],
  [
    { toSend: 3, waiting: new Set("a"), bytesSent: 25e6, bytesToSend: 1.5e9, retries: 2 },
    "2 of 3 files, 25.0 MB of 1.5 GB, 2.5 MB/s, 10 min left, 2 retried",
  ],
  [
    { toSend: 5, waiting: new Set("abcd"), bytesSent: 1e6, bytesToSend: 1e6 + 4 },
    "1 of 5 files, 1.0 MB of 1.0 MB, 100.0 kB/s, 40 s left",
  ],
])("shows progress, case %#", (counts, line) => {
  expect(
    describeProgress({ ...makeProgress({ onWarning: expect.unreachable }), ...counts }, 10),
  ).toBe(line);
});
