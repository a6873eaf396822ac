import * as Effect from "effect/Effect";
import * as Schema from "effect/Schema";
import { usersBindingsOf } from "../account/users-namespace.ts";
import { Failure } from "../failure.ts";
import { report } from "../terminal.ts";
import type { BuiltWorker } from "./miniflare-options.ts";

const EXAMPLE_JSON = '{"<user>": "<hash from hash-password>"}';

const decodeUsers = Schema.decodeUnknownEffect(
  Schema.fromJsonString(Schema.Record(Schema.String, Schema.String)),
);

/** Password hashes by user name, for each namespace. */
type LocalUsers = Map<string, Readonly<Record<string, string>>>;

/** A local `usersKv` namespace is filled from the variable of the same name. */
export const localUsers: (built: BuiltWorker) => Effect.Effect<LocalUsers, Failure> =
  Effect.fnUntraced(function* ({ config, variables }) {
    const users: LocalUsers = new Map();
    for (const binding of usersBindingsOf(config.settings)) {
      const given = variables[binding];
      if (!given) report(`warning: ${binding} has no users; set that variable to ${EXAMPLE_JSON}`);
      const hashes = yield* Effect.mapError(
        decodeUsers(given || "{}"),
        () =>
          new Failure({ message: `The variable ${binding} must be JSON, as in ${EXAMPLE_JSON}` }),
      );
      users.set(binding, hashes);
    }
    return users;
  });
