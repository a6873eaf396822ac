import { randomBytes } from "node:crypto";
import * as Effect from "effect/Effect";
import * as Option from "effect/Option";
import * as Argument from "effect/cli/Argument";
import * as Command from "effect/cli/Command";
import * as Flag from "effect/cli/Flag";
import { hashPassword } from "../../domain/credentials/password-hash.ts";
import { isAddressable } from "../../domain/http/path.ts";
import { limits } from "../../domain/limits.ts";
import { fitsBytes, nfc } from "../../support/text.ts";
import { apiFailure, TOKEN_PAGE } from "../account/cloudflare-api.ts";
import { signIn } from "../account/sign-in.ts";
import {
  findNamespace,
  KV_PERMISSION,
  type UserRecords,
  userRecords,
  usersBindingsOf,
} from "../account/users-namespace.ts";
import { configFlag, loadConfig } from "../config/config-file.ts";
import { checkEnvironment, readChosenProject, setupCommand } from "../config/wrangler-project.ts";
import { attempt, fail, type Failure } from "../failure.ts";
import { switchFlag } from "../flags.ts";
import { readSecret } from "../secret.ts";
import { print, report } from "../terminal.ts";

/** A random password cannot be guessed at any speed, and this many fit the Free plan's CPU time. */
const ITERATIONS_IF_GENERATED = 10_000;
const REPLACE = "new-password";
const DELAY = "The site may take a minute or more to know.";

const optional = <A>(flag: Flag.Flag<A>, description: string): Flag.Flag<A | undefined> =>
  flag.pipe(Flag.withDescription(description), Flag.optional, Flag.map(Option.getOrUndefined));

const namespaceFlags = {
  config: configFlag,
  binding: optional(
    Flag.String("binding").pipe(Flag.withMetavar("NAME")),
    "Which usersKv, if the config has several",
  ),
  namespace: optional(
    Flag.String("namespace").pipe(Flag.withMetavar("ID")),
    "The KV namespace, for a site without a Wrangler config",
  ),
};
const changeFlags = {
  name: Argument.String("name").pipe(
    Argument.withDescription("The user's name. Letter case counts"),
  ),
  ...namespaceFlags,
  dryRun: switchFlag("dry-run", "Say what would be done, and change nothing"),
};

const orFailTo = (action: string) =>
  Effect.mapError(
    apiFailure(action, `Check at ${TOKEN_PAGE} that the token has "${KV_PERMISSION}".`),
  );

/** `changed` is the user whom the command is about. */
const openRecords = Effect.fnUntraced(function* (
  { config, binding: chosen, namespace }: Record<keyof typeof namespaceFlags, string | undefined>,
  changed?: string,
): Effect.fn.Return<UserRecords, Failure> {
  if (namespace)
    return userRecords(yield* signIn({ accountId: undefined, queues: [], routes: [] }), namespace);
  const project = yield* readChosenProject(config);
  yield* checkEnvironment(project);
  const { settings } = yield* loadConfig(config ?? project.file);
  const bindings = usersBindingsOf(settings);
  if (bindings.length === 0)
    return yield* fail(
      'No "auth" rule has "usersKv". Add "usersKv": "USERS" to one, and run "setup".',
    );
  const binding = chosen ?? (bindings.length === 1 ? bindings[0] : undefined);
  if (binding === undefined || !bindings.includes(binding))
    return yield* fail(`Choose a "usersKv" of the config with --binding: ${bindings.join(", ")}.`);
  const isInConfig = settings.rules.auth.some(
    ({ usersKv, users }) =>
      usersKv === binding && users?.some(({ username }) => username === changed),
  );
  if (isInConfig)
    return yield* fail(
      `"${changed}" is among the config's "users", which win over KV. Change the config, and deploy.`,
    );

  const signedIn = yield* signIn(project);
  const id = yield* findNamespace(signedIn, project, binding).pipe(
    orFailTo(`look for the KV namespace "${binding}"`),
  );
  if (id) return userRecords(signedIn, id);
  return yield* fail(
    `There is no KV namespace for "${binding}" yet. Run ${setupCommand(project)}, which creates it.`,
  );
});

/** A name must get through Basic Auth, and serve as a key in KV and as a folder's name. */
function checkName(name: string): Effect.Effect<void, Failure> {
  if (name !== name.trim() || !isAddressable(name) || /[:/\p{Cc}]/u.test(name)) {
    return fail(
      `${JSON.stringify(name)} cannot be a user's name. A name has no colon, slash or control character, no space at either end, and is not "." or "..".`,
    );
  }
  return fitsBytes(name, limits.kvKeyBytes)
    ? Effect.void
    : fail(`A user's name may have ${limits.kvKeyBytes} bytes at most.`);
}

const add = Command.make(
  "add",
  {
    ...changeFlags,
    generate: switchFlag(
      "generate",
      "Make a random password and print it, in place of reading one",
    ),
    iterations: optional(
      Flag.filter(
        Flag.Int("iterations"),
        (count) => count >= 1 && count <= limits.pbkdf2Iterations,
        () => `a number from 1 to ${limits.pbkdf2Iterations}`,
      ),
      `PBKDF2 iterations. Default: ${limits.pbkdf2Iterations}, or ${ITERATIONS_IF_GENERATED} with --generate`,
    ),
    allow: optional(
      Flag.Literals("allow", [REPLACE]).pipe(Flag.withMetavar("REASON")),
      `"${REPLACE}" replaces the password of a user who exists`,
    ),
  },
  Effect.fnUntraced(function* (flags) {
    const { generate, dryRun } = flags;
    // Browsers send a name in this form, and rules see a folder's name in it.
    const name = nfc(flags.name);
    yield* checkName(name);
    const records = yield* openRecords(flags, name);
    const exists = yield* records.has(name).pipe(orFailTo(`look for the user "${name}"`));
    if (exists && flags.allow === undefined) {
      return yield* fail(
        `Nothing was changed. The user "${name}" exists. To replace the password, which signs that user out, pass --allow ${REPLACE}.`,
      );
    }
    if (dryRun)
      return print(exists ? `Would replace the password of "${name}"` : `Would add "${name}"`);

    const password = generate
      ? randomBytes(12).toString("hex")
      : yield* readSecret("password", undefined);
    const iterations =
      flags.iterations ?? (generate ? ITERATIONS_IF_GENERATED : limits.pbkdf2Iterations);
    const hash = yield* attempt("make a hash", () => hashPassword(password, { iterations }));
    yield* records.put(name, hash).pipe(orFailTo(`store the user "${name}"`));
    const done = `${exists ? "Replaced the password of" : "Added"} "${name}". ${DELAY}`;
    if (!generate) return print(done);
    // The password is alone on stdout, so that `$(…)` captures it.
    report(`${done} The password is shown only this once:`);
    print(password);
  }),
).pipe(
  Command.withDescription("Add a user, with a password from stdin, from a prompt or at random"),
);

const remove = Command.make(
  "remove",
  changeFlags,
  Effect.fnUntraced(function* (flags) {
    const records = yield* openRecords(flags, flags.name);
    const spellings = [...new Set([flags.name, nfc(flags.name)])].filter(isAddressable);
    const [name] = yield* Effect.filter(spellings, records.has).pipe(
      orFailTo(`look for the user "${flags.name}"`),
    );
    if (name === undefined)
      return yield* fail(`There is no user "${flags.name}". "users list" names them all.`);
    if (flags.dryRun) return print(`Would remove "${name}"`);
    yield* records.remove(name).pipe(orFailTo(`remove the user "${name}"`));
    print(`Removed "${name}". ${DELAY}`);
  }),
).pipe(
  Command.withDescription("Remove a user, which ends that user's sessions. No file is deleted"),
);

const list = Command.make(
  "list",
  namespaceFlags,
  Effect.fnUntraced(function* (flags) {
    const names = yield* (yield* openRecords(flags)).names.pipe(orFailTo("list the users"));
    if (names.length === 0) report("There are no users.");
    for (const name of names) print(name);
  }),
).pipe(Command.withDescription("Print each user's name"));

export const users = Command.make("users").pipe(
  Command.withDescription("Manage the users of a rule's usersKv, with no deploy"),
  Command.withSubcommands([add, remove, list]),
);
