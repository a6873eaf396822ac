import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

export function inScratch<A>(work: (scratch: string) => Promise<A>) {
  const scratch = mkdtempSync(join(tmpdir(), "bench-"));
  return work(scratch).finally(() => rmSync(scratch, { recursive: true }));
}

/** Runs a part's rows, or only the one that is named, each in a folder of its own. */
export async function eachRow(
  rows: Record<string, (given) => Promise<void>>,
  only: string | undefined,
  given = {},
) {
  if (only !== undefined && !Object.hasOwn(rows, only)) {
    throw new Error(`There is no row "${only}". Choose one of: ${Object.keys(rows).join(", ")}.`);
  }
  for (const [name, run] of Object.entries(rows)) {
    if (only === undefined || only === name)
      await inScratch((scratch) => run({ ...given, scratch }));
  }
}
