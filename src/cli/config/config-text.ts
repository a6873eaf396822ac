import { createReadStream } from "node:fs";
import { buffer } from "node:stream/consumers";
import * as Effect from "effect/Effect";
import { type ConfigError, describeProblem } from "../../support/errors.ts";
import { limits } from "../../domain/limits.ts";
import { attempt, Failure } from "../failure.ts";
import { userPath } from "../paths.ts";
import { counted } from "../terminal.ts";

// No character takes more than four bytes, in any encoding.
const MOST_BYTES = 4 * limits.configCharacters;

export const readBytes = (file: string): Effect.Effect<Uint8Array, Failure> =>
  attempt(`read the config "${file}"`, async () => {
    const bytes = await buffer(createReadStream(userPath(file), { end: MOST_BYTES }));
    if (bytes.length <= MOST_BYTES) return bytes;
    throw new Error(`it is over ${limits.configCharacters} characters`);
  });

/** Puts a config's mistakes into one message, under the name of the config's file or variable. */
export const mistakesIn =
  (source: string) =>
  <A>(read: Effect.Effect<A, ConfigError>): Effect.Effect<A, Failure> =>
    Effect.mapError(read, ({ problems }) => {
      const lines = problems.map((problem) => `\n  ${describeProblem(problem)}`);
      const message = `${source} has ${counted(problems.length, "mistake")}:${lines.join("")}`;
      return new Failure({ message });
    });
