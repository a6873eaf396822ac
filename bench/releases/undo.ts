import { callsToUndo } from "../../test/support/large-release.ts";
import { printTable } from "../report.ts";

export async function undo() {
  const [small, large] = [await callsToUndo(1000), await callsToUndo(100_000)];
  printTable("Storage calls to compare or undo a change to a folder of ten files", [
    ["Command", "1,000 files", "100,000 files", "Against 1,000"],
    ...(["diff", "revert", "restore"] as const).map((name) => [
      name,
      small[name],
      large[name],
      (large[name] / small[name]).toFixed(2),
    ]),
  ]);
}
