import { fstatSync } from "node:fs";
import { counted, oneLine, report } from "../terminal.ts";
import type { Change } from "./local-bucket.ts";

const MOST_NAMED_FILES = 10;

/** Makes a function that prints each round of changes. A long copy is printed once, at its end. */
export function makeChangeLogger(): (round: ReadonlyArray<Change>, waiting: number) => void {
  // A log file inside the folder would otherwise report its own growth for ever.
  const dropsRepeats = fstatSync(process.stderr.fd).isFile();
  let previous = "";
  let unreported: Array<Change> = [];
  return (round, waiting) => {
    const changes = unreported.concat(round);
    unreported = waiting > MOST_NAMED_FILES ? changes : [];
    if (unreported.length > 0) return;
    const text =
      changes.length > MOST_NAMED_FILES
        ? `${counted(changes.length, "file")} changed`
        : changes.map(({ kind, key }) => `${kind} ${oneLine(key)}`).join("\n");
    if (text === "" || (dropsRepeats && text === previous)) return;
    previous = text;
    report(text);
  };
}
