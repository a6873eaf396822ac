import { createInterface } from "node:readline/promises";
import * as Effect from "effect/Effect";
import { attempt, fail, type Failure } from "./failure.ts";
import { clearProgress, printable, report } from "./terminal.ts";

/**
 * For a step that is probably a mistake. On a terminal the user must agree. Elsewhere `concern` is a
 * warning and the command goes on, so that a script that worked keeps working.
 */
export function confirm(concern: string, force: boolean): Effect.Effect<void, Failure> {
  if (force || !process.stdin.isTTY || !process.stderr.isTTY)
    return Effect.sync(() => report(`warning: ${concern}`));
  const answer = attempt("read the answer", async (signal) => {
    clearProgress();
    const terminal = createInterface({ input: process.stdin, output: process.stderr });
    // Ctrl-C and Ctrl-D close the prompt without an answer.
    const closed = new Promise<string>((resolve) => terminal.once("close", () => resolve("")));
    try {
      const question = terminal.question(`${printable(concern)}\nGo on? [y/N] `, { signal });
      return await Promise.race([question.catch(() => ""), closed]);
    } finally {
      terminal.close();
    }
  });
  return Effect.flatMap(answer, (typed) =>
    /^y(?:es)?$/i.test(typed.trim()) ? Effect.void : fail("Nothing was changed."),
  );
}
