import * as NodeRuntime from "@effect/platform-node/NodeRuntime";
import * as NodeServices from "@effect/platform-node/NodeServices";
import * as Effect from "effect/Effect";
import * as CliConfig from "effect/cli/CliConfig";
import * as CliOutput from "effect/cli/CliOutput";
import * as Command from "effect/cli/Command";
import * as GlobalFlag from "effect/cli/GlobalFlag";
import { commandLine } from "./command-line.ts";
import { packageJson } from "./paths.ts";
import { ignoreClosedPipes, report } from "./terminal.ts";

const FAILED = 1;
const MISUSED = 2;
const TERMINATED = 143;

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

// Effect ends with 130, the code for Ctrl-C, whichever signal interrupted it.
process.once("SIGTERM", () => process.once("exit", () => exitWith(TERMINATED)));

commandLine.pipe(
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
