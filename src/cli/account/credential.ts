import * as Effect from "effect/Effect";
import { fail, type Failure } from "../failure.ts";

/** Reads a variable that goes into a header. A library's error would print a bad value. */
export const credential = (name: string): Effect.Effect<string | undefined, Failure> =>
  Effect.suspend(() => {
    const value = process.env[name]?.trim() || undefined;
    return /[^!-~]/.test(value ?? "")
      ? fail(
          `${name} holds a space, a line break or another character that it cannot; copy it again.`,
        )
      : Effect.succeed(value);
  });
