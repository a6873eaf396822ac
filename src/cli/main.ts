import * as NodeRuntime from "@effect/platform-node/NodeRuntime";
import * as NodeServices from "@effect/platform-node/NodeServices";
import * as Effect from "effect/Effect";
import * as CliConfig from "effect/cli/CliConfig";
import * as CliOutput from "effect/cli/CliOutput";
import * as Command from "effect/cli/Command";
import * as GlobalFlag from "effect/cli/GlobalFlag";
import { alias } from "./commands/alias.ts";
import { check } from "./commands/check.ts";
import { deploy } from "./commands/deploy.ts";
import { dev } from "./commands/dev.ts";
import { doctor } from "./commands/doctor.ts";
import { explain } from "./commands/explain.ts";
import { hashPasswordCommand } from "./commands/hash-password.ts";
import { init } from "./commands/init.ts";
import { publish } from "./commands/publish.ts";
import { releases } from "./commands/releases.ts";
import { remove } from "./commands/remove.ts";
import { setup } from "./commands/setup.ts";
import { sign } from "./commands/sign.ts";
import { environmentFlag, loadEnvironment } from "./config/environment.ts";
import { packageJson } from "./paths.ts";
import { ignoreClosedPipes, report } from "./terminal.ts";

const FAILED = 1;
const MISUSED = 2;

const exitWith = (code: number): void => void (process.exitCode = code);

/** The default presenter prints the whole help on stdout, where a script would take it for the result. */
const presenter: CliOutput.Presenter = {
  present(event) {
    if (event._tag !== "InvalidInvocation") return CliOutput.defaultPresenter.present(event);
    return Effect.sync(() => {
      for (const { message } of event.errors) report(message);
      report(`See "${event.commandPath.join(" ")} --help".`);
      exitWith(MISUSED);
    });
  },
};

ignoreClosedPipes();

Command.make(packageJson.name).pipe(
  Command.withDescription("A static file server for Cloudflare R2"),
  Command.withSubcommands([
    init,
    dev,
    setup,
    deploy,
    publish,
    alias,
    remove,
    releases,
    doctor,
    check,
    explain,
    hashPasswordCommand,
    sign,
  ]),
  Command.provideEffectDiscard(loadEnvironment),
  Command.withGlobalFlags([environmentFlag]),
  Command.run({ version: packageJson.version }),
  Effect.catchTags({
    ShowHelp: () => Effect.void,
    Failure: ({ message }) =>
      Effect.sync(() => {
        report(message);
        exitWith(FAILED);
      }),
  }),
  Effect.provide([
    NodeServices.layer,
    CliOutput.layerPresenter(presenter),
    CliConfig.layer({ builtIns: [GlobalFlag.Help, GlobalFlag.Version, GlobalFlag.Completions] }),
  ]),
  NodeRuntime.runMain,
);
