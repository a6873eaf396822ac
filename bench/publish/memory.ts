import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { listen } from "../../test/support/publishing.ts";
import { millisOf, printTable, repeat, spread } from "../report.ts";

const ROUNDS = 3;
const sizes = { "200 MB": 200e6, "2 GB": 2e9 };
export const PRINT_PEAK = `data:text/javascript,process.on("exit",()=>console.log(process.resourceUsage().maxRSS))`;

function answerTo({ method, url }) {
  if (method === "GET") return "<ListBucketResult/>";
  if (url.includes("?uploads")) {
    return "<InitiateMultipartUploadResult><UploadId>1</UploadId></InitiateMultipartUploadResult>";
  }
  return url.includes("?delete") ? "<DeleteResult/>" : "<CompleteMultipartUploadResult/>";
}

export async function memory({ scratch, cli }: { scratch: string; cli: string }) {
  // An endpoint that counts what it is sent, and keeps none of it.
  let received = 0;
  const { origin, stop } = await listen((request, response) => {
    const isFile = request.method === "PUT" && request.url.includes("file.bin");
    request.on("data", (chunk) => isFile && (received += chunk.length));
    request.on("end", () => response.writeHead(200, { etag: '"1"' }).end(answerTo(request)));
  });

  async function measure(size: number) {
    writeFileSync(join(scratch, "file.bin"), "");
    truncateSync(join(scratch, "file.bin"), size);
    received = 0;
    const command = [process.execPath, "--import", PRINT_PEAK, cli, "publish", ".", "--to", origin];
    const env = { AWS_ACCESS_KEY_ID: "id", AWS_SECRET_ACCESS_KEY: "secret" };
    let stdout = "";
    const millis = await millisOf(async () => {
      // A shell stands between, since on Linux a child inherits its parent's peak.
      const args = ["-c", '"$@"; exit', "sh", ...command];
      ({ stdout } = await promisify(execFile)("/bin/sh", args, { cwd: scratch, env }));
    });
    assert.equal(received, size);
    const peak = (Number(stdout.trim().split("\n").at(-1)) * 1024) / 1e6;
    return { peak, rate: size / millis / 1000 };
  }

  try {
    const rounds = await repeat(ROUNDS, async () => [
      await measure(sizes["200 MB"]),
      await measure(sizes["2 GB"]),
    ]);
    printTable("Publishing one large file", [
      ["File", "Peak memory, MB", "MB/s"],
      ...Object.keys(sizes).map((name, index) => [
        name,
        ...["peak", "rate"].map((figure) =>
          spread(
            rounds.map((round) => round[index][figure]),
            0,
          ),
        ),
      ]),
    ]);
  } finally {
    stop();
  }
}
