import { renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import * as Effect from "effect/Effect";
import { expect, it } from "vitest";
import { SourceCodeWatcher } from "../../../../src/cli/dev/source-code-watcher.ts";
import { scratch, writeFiles } from "../scratch.ts";

it.for([
  ["an edit", (cwd) => writeFiles(cwd, { "a.ts": "2" })],
  ["a save by renaming", (cwd) => renameSync(join(cwd, "saved"), join(cwd, "a.ts"))],
  ["a deletion", (cwd) => rmSync(join(cwd, "a.ts"))],
  ["a file that was missing", (cwd) => writeFiles(cwd, { ".dev.vars": "A=1" })],
])("sees %s, but not the same content written again", async ([, change]) => {
  const cwd = scratch({ "a.ts": "1", saved: "2" });
  const watcher = new SourceCodeWatcher();
  for (const name of ["a.ts", ".dev.vars"]) watcher.add(join(cwd, name));
  const changed = Effect.runPromise(Effect.as(watcher.changed, "changed"));
  writeFiles(cwd, { "a.ts": "1" });
  expect(await Promise.race([changed, sleep(300, "quiet")])).toBe("quiet");
  change(cwd);
  expect(await changed).toBe("changed");
});

it("sees a change that was made during the build", async () => {
  const cwd = scratch({ "a.ts": "1" });
  const watcher = new SourceCodeWatcher();
  watcher.add(join(cwd, "a.ts"));
  writeFiles(cwd, { "a.ts": "2" });
  await expect(Effect.runPromise(watcher.changed)).resolves.toBeUndefined();
});
