import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { startS3Site } from "../../test/support/publishing.ts";
import { printTable } from "../report.ts";
import { PRINT_PEAK } from "./memory.ts";

const OBJECTS = Number(process.env.OBJECTS ?? 20_000);
/** Large enough to be copied in parts. */
const LARGE_BYTES = 70e6;

/** Miniflare serves the small objects too slowly for a time to mean anything, so this only counts. */
export async function importBucket({ scratch, cli }: { scratch: string; cli: string }) {
  const site = await startS3Site({ objects: { "large.bin": Buffer.alloc(LARGE_BYTES, "abc") } });
  try {
    for (let n = 1; n < OBJECTS; n += 50) {
      const batch = Array.from({ length: Math.min(50, OBJECTS - n) }, (_, at) => n + at);
      await Promise.all(batch.map((at) => site.bucket.put(`v${at % 100}/${at}.tgz`, String(at))));
    }
    writeFileSync(join(scratch, "effect-r2-serve.json"), '{ "releases": true }');
    const command = [process.execPath, "--import", PRINT_PEAK, cli, "releases", "import"];
    // A shell stands between, since on Linux a child inherits its parent's peak.
    const args = ["-c", '"$@"; exit', "sh", ...command, "--to", site.proxy.url];
    const { stdout } = await promisify(execFile)("/bin/sh", args, { cwd: scratch, env: site.env });
    assert.ok(stdout.includes(`Imported ${OBJECTS.toLocaleString("en")} files`), stdout);
    const { calls } = site.proxy;
    const sent = calls.filter(
      ({ kind, key }) => /put|part/.test(kind) && key.includes("/content/"),
    );
    printTable(`Importing ${OBJECTS} objects with no checksum, one of them of 70 MB`, [
      ["Peak memory, MB", "Calls", "Bytes of content sent"],
      [
        ((Number(stdout.trim().split("\n").at(-1)) * 1024) / 1e6).toFixed(0),
        calls.length,
        sent.reduce((sum, { body }) => sum + body.length, 0),
      ],
    ]);
  } finally {
    await site.stop();
  }
}
