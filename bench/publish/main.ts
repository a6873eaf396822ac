import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { installCli } from "../../test/support/publishing.ts";
import { besideRclone } from "./beside-rclone.ts";
import { memory } from "./memory.ts";
import { planning } from "./planning.ts";

const rows = { rclone: besideRclone, memory, planning };

export async function publish(only?: string) {
  if (only !== undefined && !Object.hasOwn(rows, only)) {
    throw new Error(`There is no row "${only}". Choose one of: ${Object.keys(rows).join(", ")}.`);
  }
  const cli = await installCli();
  try {
    for (const [name, run] of Object.entries(rows)) {
      if (only !== undefined && only !== name) continue;
      const scratch = mkdtempSync(join(tmpdir(), "bench-"));
      await run({ scratch, cli: cli.path }).finally(() => rmSync(scratch, { recursive: true }));
    }
  } finally {
    cli.remove();
  }
}
