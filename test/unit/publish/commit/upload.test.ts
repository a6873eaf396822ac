import { createServer } from "node:http";
import * as Effect from "effect/Effect";
import { expect, it } from "vitest";
import { contentOf } from "../../../../src/publish/source/disk-folder.ts";
import { withProgress } from "../../../../src/publish/progress.ts";
import { s3TargetWith } from "../../../../src/publish/s3/target.ts";
import { upload } from "../../../../src/publish/commit/upload.ts";
import { listenForTest } from "../../../support/network.ts";

const SIZE = 32 * 1024 * 1024;

it("counts a body's bytes while they go, and those of a failed attempt only once", async () => {
  let sent = 0;
  const sentAtFirstByte: number[] = [];
  const server = createServer((request, response) => {
    request.once("data", () => sentAtFirstByte.push(sent));
    request.on("end", () => {
      response.writeHead(sentAtFirstByte.length === 1 ? 500 : 200, { etag: '"e"' }).end();
    });
  });
  const url = `http://${await listenForTest(server)}/bucket`;
  await upload("big", contentOf(new Uint8Array(SIZE), 0), (bytes) => (sent += bytes)).pipe(
    withProgress,
    Effect.provide(s3TargetWith({ url, accessKeyId: "id", secretAccessKey: "secret" }, undefined)),
    Effect.runPromise,
  );
  expect(sentAtFirstByte.map((bytes) => bytes > 0 && bytes < SIZE)).toEqual([true, true]);
  expect(sent).toBe(SIZE);
});
