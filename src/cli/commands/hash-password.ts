import * as Effect from "effect/Effect";
import * as Command from "effect/cli/Command";
import * as Flag from "effect/cli/Flag";
import { limits } from "../../domain/limits.ts";
import { hashPassword } from "../../domain/credentials/password-hash.ts";
import { attempt } from "../failure.ts";
import { readSecret, secretFlag } from "../secret.ts";
import { print } from "../terminal.ts";

const most = limits.pbkdf2Iterations;

export const hashPasswordCommand = Command.make(
  "hash-password",
  {
    env: secretFlag("password"),
    iterations: Flag.Int("iterations").pipe(
      Flag.withDescription(`PBKDF2 iterations. Default and maximum: ${most}`),
      Flag.filter(
        (count) => count >= 1 && count <= most,
        () => `a number from 1 to ${most}`,
      ),
      Flag.withDefault(most),
    ),
  },
  Effect.fnUntraced(function* ({ env, iterations }) {
    const password = yield* readSecret("password", env);
    print(yield* attempt("make a hash", () => hashPassword(password, { iterations })));
  }),
).pipe(Command.withDescription("Make a passwordHash, or a user's record for usersKv"));
