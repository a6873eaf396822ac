import * as Command from "effect/cli/Command";
import * as Effect from "effect/Effect";
import { Authorship } from "../publish/commit/draft.ts";
import { alias } from "./commands/alias.ts";
import { check } from "./commands/check.ts";
import { deploy } from "./commands/deploy.ts";
import { dev } from "./commands/dev.ts";
import { doctor } from "./commands/doctor.ts";
import { explain } from "./commands/explain.ts";
import { hashPasswordCommand } from "./commands/hash-password.ts";
import { init } from "./commands/init.ts";
import { ls } from "./commands/ls.ts";
import { publish } from "./commands/publish.ts";
import { releases } from "./commands/releases.ts";
import { remove } from "./commands/remove.ts";
import { setup } from "./commands/setup.ts";
import { sign } from "./commands/sign.ts";
import { stats } from "./commands/stats.ts";
import { users } from "./commands/users.ts";
import { Environment, environmentFlag, loadEnvironment } from "./config/environment.ts";
import { packageJson } from "./paths.ts";
import { findAuthorship } from "./publish/authorship.ts";

/** Every command and flag. `main.ts` runs it, and the tests parse the manual's commands with it. */
export const commandLine = Command.make(packageJson.name).pipe(
  Command.withDescription("A static file server for Cloudflare R2"),
  Command.withSubcommands([
    init,
    dev,
    setup,
    deploy,
    publish,
    alias,
    remove,
    ls,
    releases,
    stats,
    doctor,
    check,
    explain,
    users,
    hashPasswordCommand,
    sign,
  ]),
  Command.provideEffect(Authorship, Effect.cached(findAuthorship)),
  Command.provideEffect(Environment, loadEnvironment),
  Command.withGlobalFlags([environmentFlag]),
);
