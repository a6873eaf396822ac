import * as Effect from "effect/Effect";
import * as Command from "effect/cli/Command";
import * as Flag from "effect/cli/Flag";
import { limits } from "../../domain/limits.ts";
import { hashPassword } from "../../domain/credentials/password-hash.ts";
import { attempt } from "../failure.ts";
import { readSecret, secretFlag } from "../secret.ts";
import { print } from "../terminal.ts";

const MAX_ITERATIONS = limits.pbkdf2Iterations;

export const hashPasswordCommand = Command.make(
  "hash-password",
  {
    env: secretFlag("password"),
    iterations: Flag.Int("iterations").pipe(
      Flag.withDescription(`PBKDF2 iterations. Default and maximum: ${MAX_ITERATIONS}`),
      Flag.filter(
        (count) => count >= 1 && count <= MAX_ITERATIONS,
        () => `a number from 1 to ${MAX_ITERATIONS}`,
      ),
      Flag.withDefault(MAX_ITERATIONS),
    ),
  },
  Effect.fnUntraced(function* ({ env, iterations }) {
    const password = yield* readSecret("password", env);
    print(yield* attempt("make a hash", () => hashPassword(password, { iterations })));
  }),
).pipe(Command.withDescription("Make a passwordHash, or a user's record for usersKv"));
