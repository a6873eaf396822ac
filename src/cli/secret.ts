import { createInterface } from "node:readline";
import { buffer } from "node:stream/consumers";
import { Writable } from "node:stream";
import * as Effect from "effect/Effect";
import * as Option from "effect/Option";
import * as Flag from "effect/cli/Flag";
import { decodeText, isGarbled } from "../support/text.ts";
import { envFilesIn, readEnvFiles } from "./config/env-file.ts";
import { Environment } from "./config/environment.ts";
import { attempt, fail, type Failure } from "./failure.ts";
import { userPath } from "./paths.ts";

export const secretFlag = (noun: string): Flag.Flag<string | undefined> =>
  Flag.String("env").pipe(
    Flag.withMetavar("NAME"),
    Flag.withDescription(`Read the ${noun} from this environment variable, not a prompt or stdin`),
    Flag.optional,
    Flag.map(Option.getOrUndefined),
  );

/** Asks on stderr, unlike effect/cli's prompts, so that `$(…)` captures the result alone. */
const askHidden = (questions: ReadonlyArray<string>): Effect.Effect<Array<string>> =>
  Effect.callback((resume) => {
    const output = new Writable({ write: (_chunk, _encoding, done) => done() });
    const reader = createInterface({
      input: process.stdin,
      output,
      terminal: true,
      historySize: 0,
    });
    const answers: Array<string> = [];
    const askNext = (): void => void process.stderr.write(`${questions[answers.length]}: `);
    reader.on("line", (line) => {
      if (answers.push(line) >= questions.length) return reader.close();
      process.stderr.write("\n");
      askNext();
    });
    reader.once("close", () => {
      process.stderr.write("\n");
      resume(answers.length < questions.length ? Effect.interrupt : Effect.succeed(answers));
    });
    askNext();
    return Effect.sync(() => reader.close());
  });

const fromPrompt = (noun: string): Effect.Effect<string, Failure> =>
  Effect.flatMap(askHidden([`Type the ${noun}`, "Type it again"]), ([first = "", second]) =>
    first === second ? Effect.succeed(first) : fail(`The two ${noun}s differ.`),
  );

const fromStdin = Effect.fnUntraced(function* (noun: string) {
  const text = decodeText(yield* attempt("read stdin", () => buffer(process.stdin)));
  if (isGarbled(text)) return yield* fail(`The ${noun} is not UTF-8.`);
  const line = text.replace(/^\uFEFF|\r?\n$/g, "");
  return /[\r\n]/.test(line) ? yield* fail(`Stdin has several lines; give one ${noun}.`) : line;
});

const fromVariable = Effect.fnUntraced(function* (name: string) {
  const shell = yield* Environment;
  const value = shell[name] || (yield* readEnvFiles(envFilesIn(userPath(".")), shell))[name];
  // The name is not repeated: it may be the secret itself, given by mistake.
  return value || (yield* fail("The variable that --env names is unset or empty."));
});

/** Reads a variable, stdin or a prompt. An argument would show in the shell's history and in `ps`. */
export function readSecret(
  noun: string,
  variable: string | undefined,
): Effect.Effect<string, Failure> {
  if (variable !== undefined) return fromVariable(variable);
  return process.stdin.isTTY ? fromPrompt(noun) : fromStdin(noun);
}
