import { createInterface } from "node:readline/promises";
import * as Effect from "effect/Effect";
import { fail, type Failure } from "./failure.ts";
import { clearProgress, printable, report } from "./terminal.ts";

export const canAsk = (): boolean => process.stdin.isTTY && process.stderr.isTTY;

/** True if the user types "y" or "yes". */
export const askOnTerminal = (concern: string): Effect.Effect<boolean> =>
  Effect.promise(async (signal) => {
    clearProgress();
    const terminal = createInterface({ input: process.stdin, output: process.stderr });
    // Ctrl-C and Ctrl-D close the prompt without an answer.
    const closed = new Promise<string>((resolve) => terminal.once("close", () => resolve("")));
    try {
      const question = terminal.question(`warning: ${printable(concern)}\nGo on? [y/N] `, {
        signal,
      });
      const typed = await Promise.race([question.catch(() => ""), closed]);
      return /^y(?:es)?$/i.test(typed.trim());
    } finally {
      terminal.close();
    }
  });

/**
 * For a step that is probably a mistake. On a terminal the user must agree. Elsewhere `concern` is a
 * warning and the command goes on, so that a script that worked keeps working.
 */
export function confirm(concern: string, force: boolean): Effect.Effect<void, Failure> {
  if (force || !canAsk()) return Effect.sync(() => report(`warning: ${concern}`));
  return Effect.flatMap(askOnTerminal(concern), (agrees) =>
    agrees ? Effect.void : fail("Nothing was changed."),
  );
}
