import { fstatSync } from "node:fs";
import { counted, report } from "../terminal.ts";
import type { Change } from "./local-bucket.ts";

const MOST_NAMED = 10;

/** Gives a function that tells the user of each round of changes, and of a long copy once. */
export function changeLog(): (round: ReadonlyArray<Change>, waiting: number) => void {
  // A log file inside the folder would otherwise report its own growth for ever.
  const dropsRepeats = fstatSync(process.stderr.fd).isFile();
  let previous = "";
  let held: Array<Change> = [];
  return (round, waiting) => {
    const changes = held.concat(round);
    held = waiting > MOST_NAMED ? changes : [];
    if (held.length > 0) return;
    const text =
      changes.length > MOST_NAMED
        ? `${counted(changes.length, "file")} changed`
        : changes.map(({ kind, key }) => `${kind} ${key}`).join("\n");
    if (text === "" || (dropsRepeats && text === previous)) return;
    previous = text;
    report(text);
  };
}
